/** Exact packets, written by hand, so that a test knows how many the kernel has met. */
import { expect } from "bun:test";
import { PYTHON } from "./needs.ts";
import { start } from "./sandbox.ts";

const SENDER = `
import ipaddress, json, socket, struct, sys
sockets = {}
for p in json.load(sys.stdin):
    source, target = ipaddress.ip_address(p["from"]), ipaddress.ip_address(p["to"])
    protocol, port = p.get("protocol", 17), p.get("port", 9)
    body = {
        6: struct.pack("!HHIIBBHHH", 40000, port, 1, 0, 80, 2, 1000, 0, 0),
        17: struct.pack("!HHHH", 40000, port, 8, 0),
        1: bytes([8, 0, 247, 255, 0, 0, 0, 0]),
        58: bytes([128, 0, 0, 0, 0, 0, 0, 0]),
    }.get(protocol, bytes([0, 0, 8, 0, 1, 2, 3, 4]))
    family = socket.AF_INET if target.version == 4 else socket.AF_INET6
    raw = sockets.get(family) or sockets.setdefault(family, socket.socket(family, socket.SOCK_RAW, 255))
    for offset in range(p.get("sources", 1)):
        ends = (source + offset).packed + target.packed
        if target.version == 4: head = struct.pack("!BBHHHBBH", 69, 0, 0, 0, 0, 64, protocol, 0)
        else: head = struct.pack("!IHBB", 6 << 28, len(body), protocol, 64)
        for _ in range(p.get("count", 1)):
            try: raw.sendto(head + ends + body, (str(target), 0))
            except PermissionError: pass
`;

/**
 * Sends `count` packets (1) from `from` to `to`, of `protocol` (UDP) and to `port` (9). With
 * `sources`, as many addresses from `from` on each send them. They have arrived when this returns.
 */
export async function send(sender, ...packets) {
  const command = [...sender.prefix, PYTHON, "-c", SENDER];
  const { code, stderr } = await start(command, { stdin: JSON.stringify(packets) }).done;
  expect(code, stderr).toBe(0);
}
