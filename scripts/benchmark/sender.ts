/** The CPU time of a packet, from its sender to the firewall's verdict. Nothing leaves loopback. */
import { dlopen } from "bun:ffi";
import { closeSync } from "node:fs";
import { seededRandom } from "./corpus.ts";

export const PACKETS = 50_000;
/** The corpus lists none of these, and a row makes them this namespace's own. */
export const SOURCES = "240.0.0.0/5";
const [AF_INET, SOCK_RAW, IPPROTO_RAW] = [2, 3, 255];

const { symbols: libc } = dlopen("libc.so.6", {
  socket: { args: ["i32", "i32", "i32"], returns: "i32" },
  sendto: { args: ["i32", "ptr", "usize", "i32", "ptr", "u32"], returns: "i32" },
});
const random = seededRandom(13);

/** Empty UDP packets to 127.0.0.1, each from a random one of this many sources. */
export function nanosecondsPerPacket(sources = 2 ** 27): number {
  const socket = libc.socket(AF_INET, SOCK_RAW, IPPROTO_RAW);
  const loopback = Buffer.from("020000007f0000010000000000000000", "hex");
  const packet = Buffer.from("4500001c0001000040110000000000007f0000010009000900080000", "hex");
  const start = process.cpuUsage();
  for (let count = 0; count < PACKETS; count++) {
    packet.writeUInt32BE(0xf000_0000 + Math.floor(random() * sources), 12);
    if (libc.sendto(socket, packet, packet.length, 0, loopback, loopback.length) < 0)
      throw new Error("cannot send a packet");
  }
  const { user, system } = process.cpuUsage(start);
  closeSync(socket);
  return (1000 * (user + system)) / PACKETS;
}
