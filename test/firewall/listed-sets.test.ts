/** The kernel refuses to swap or destroy a set while someone lists it. */
import { expect, test } from "bun:test";
import { dropBox } from "../drops/support.ts";
import { describeKernel, members, setNames } from "../support/kernel.ts";
import { sandbox, sh, start, until } from "../support/sandbox.ts";

/** Their listing is longer than a pipe holds. */
const MANY = Array.from(
  { length: 8000 },
  (_, index) => `198.18.${index >> 7}.${(2 * index) & 255}`,
);

/** Lists the set into a pipe that nobody reads, as a pager does. Returns a function that ends it. */
async function holdListing(box, set) {
  const pipe = box.path("pipe");
  const { child } = start(["sh", "-c", `mkfifo ${pipe}; exec ipset save ${set} 1<>${pipe}`]);
  await until(async () => (await sh(`ipset swap ${set} ${set} 2>&1 || true`)).includes("busy"));
  return () => child.kill();
}

/** Starts a command, and returns it once it has run ipset again and again. */
async function startRefused(box, args) {
  const run = box.start(`${args} --log-level debug`);
  await until(() => run.log().split("ipset restore").length > 7);
  return run;
}

describeKernel("a set that is being listed", () => {
  test("is swapped once the listing ends", async () => {
    const box = sandbox({}, MANY);
    await box.ok("sync");
    const endListing = await holdListing(box, "kidobo");
    box.list(["192.0.2.1", "2001:db8::1"]);
    const sync = await startRefused(box, "sync --force");
    endListing();
    expect((await sync.done).code).toBe(0);
    expect([await members("kidobo"), await members("kidobo-v6")]).toEqual([
      ["192.0.2.1"],
      ["2001:db8::1"],
    ]);
    expect((await setNames()).toSorted()).toEqual(["kidobo", "kidobo-v6"]);
  });

  test("goes on blocking if the listing never ends, and the error says what to do", async () => {
    const box = sandbox({}, MANY);
    await box.ok("sync");
    const endListing = await holdListing(box, "kidobo");
    box.list(["192.0.2.1"]);
    expect(await box.run("sync --force")).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/ipset swap \S+ kidobo failed.*keeps listing the set/s),
    });
    expect(await members("kidobo")).toHaveLength(MANY.length);
    expect((await setNames()).toSorted()).toEqual(["kidobo", "kidobo-v6"]);
    endListing();
    await box.ok("sync");
    expect(await members("kidobo")).toEqual(["192.0.2.1"]);
  });

  test("is destroyed once the listing ends", async () => {
    const box = sandbox({}, MANY);
    await box.ok("sync");
    const endListing = await holdListing(box, "kidobo");
    const flush = await startRefused(box, "flush --yes");
    endListing();
    expect([(await flush.done).code, await setNames()]).toEqual([0, []]);
  });

  test("leaves a tally half closed, and a reader still counts each drop once", async () => {
    const box = await dropBox("iptables-nft", { feed: ["198.18.0.0/16"] });
    await box.ok("sync");
    const entries = MANY.map((address) => `add kidobo-drops-in4 ${address},tcp:22 packets 1\n`);
    await sh("ipset restore", { stdin: entries.join("") });
    const endListing = await holdListing(box, "kidobo-drops-in4");
    const sync = await startRefused(box, "sync --offline");
    const reader = box.start("drops --top 1 --format json");
    await Bun.sleep(500);
    endListing();
    expect(JSON.parse((await reader.done).stdout).packets).toBe(MANY.length);
    expect((await sync.done).stderr).not.toContain("warning");
    expect((await box.drops("--top 1")).packets).toBe(MANY.length);
  });
});
