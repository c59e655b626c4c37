/** The kernel refuses to swap or destroy a set while someone lists it. */
import { expect, test } from "bun:test";
import { dropBox } from "../drops/support.ts";
import { BAD, describeKernel, members, setNames } from "../support/kernel.ts";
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

  test("is changed in place if the listing never ends, even when it is full", async () => {
    const box = sandbox({ ipset: { maxelem: MANY.length } }, MANY);
    await box.ok("sync");
    await holdListing(box, "kidobo");
    const next = ["192.0.2.1", ...MANY.slice(5000)];
    box.list([...next, "2001:db8::1"]);
    expect((await box.ok("sync --force")).stderr).toContain("changed in place");
    expect((await members("kidobo")).toSorted()).toEqual(next.toSorted());
    expect(await members("kidobo-v6")).toEqual(["2001:db8::1"]);
    expect((await setNames()).toSorted()).toEqual(["kidobo", "kidobo-v6"]);
    expect((await box.ok("status --format json")).json().pending).toBe(false);
  });

  test("takes a ban that only adds to it", async () => {
    const box = sandbox({}, MANY.slice(3500));
    await box.ok("sync");
    await holdListing(box, "kidobo");
    box.list(MANY);
    await box.ok("ban 192.0.2.1 --apply");
    expect(await members("kidobo")).toHaveLength(MANY.length + 1);
  });

  test("does not keep a trial from being undone", async () => {
    const box = await dropBox("iptables-nft", { feed: ["203.0.113.1"] });
    await box.ok("sync");
    box.list([...MANY, BAD[4]]);
    const trial = box.start("sync --try 5s");
    await until(async () => (await members("kidobo")).includes(BAD[4]));
    await box.peer.expectBlocked([BAD[4]]);
    await holdListing(box, "kidobo");
    expect((await trial.done).stderr).toContain("changed in place");
    await box.peer.expectBlocked([]);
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
