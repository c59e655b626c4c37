/** A blocked host that keeps sending, and two long lists that both block it. */
import { expect, test } from "bun:test";
import { afterTest } from "../../support/cleanup.ts";
import { addPeer, BAD, HOST, members, nftSet } from "../../support/kernel.ts";
import { isMet } from "../../support/needs.ts";
import { sh, start, until } from "../../support/sandbox.ts";

export const SIZE = 20_000;

/** Two lists that share only the blocked host, and differ in length. */
export const version = (index) =>
  [
    BAD[4],
    ...Array.from({ length: SIZE + index }, (_, at) => `10.${index}.${at >> 7}.${(at & 127) * 2}`),
  ].join("\n");

/** Returns a function that checks that the flood went on, and that none of it arrived. */
export async function startFlood(box) {
  const peer = await addPeer();
  let received = 0;
  const socket = await Bun.udpSocket({ hostname: HOST[4], socket: { data: () => received++ } });
  afterTest(() => socket.close());
  start([
    ...peer.prefix,
    process.execPath,
    `${import.meta.dir}/../../support/flood.ts`,
    BAD[4],
    HOST[4],
    String(socket.port),
  ]);
  await until(() => received > 0);
  await box.ok("sync");
  // Packets from before the sync may still be queued.
  await until(async () => {
    received = 0;
    await Bun.sleep(200);
    return received === 0;
  });
  const dropped = async () => (await box.ok("status --format json")).json().ipv4.packets_dropped;
  return async () => {
    const before = await dropped();
    await until(async () => (await dropped()) > before);
    expect(received).toBe(0);
  };
}

export async function liveEntries(flavour) {
  const listing = flavour?.startsWith("nftables")
    ? await sh(`nft list set inet kidobo ${await nftSet("hosts4")}`)
    : (await members("kidobo")).join(" ");
  return [0, 1].map(
    (index) => listing.split(new RegExp(`\\b10\\.${index}\\.\\d+\\.\\d`)).length - 1,
  );
}

export const WHOLE = [
  [SIZE, 0],
  [0, SIZE + 1],
];

/** Within a user namespace, nft cannot send a long list in one transaction. */
export const longListTest = (flavour) =>
  test.skipIf(flavour === "nftables by tools" && !isMet("root"));
