/** The kernel refuses to swap or destroy a set while someone lists it. */
import { expect, test } from "bun:test";
import { dropBox } from "../drops/support.ts";
import {
  addPeer,
  BAD,
  describeKernel,
  HOST,
  kernelSandbox,
  members,
  setNames,
} from "../support/kernel.ts";
import { sandbox, sh, start, until } from "../support/sandbox.ts";

const BOTH_SETS = ["kidobo", "kidobo-v6"];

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
    expect((await setNames()).toSorted()).toEqual(BOTH_SETS);
  });

  test.each(["iptables-nft", "iptables-legacy", "iptables-nft by tools"])(
    "is refilled if the listing never ends, and blocks at every step: %s",
    async (flavour) => {
      const config = { ipset: { maxelem: MANY.length + 1 }, firewall: { log_drops: true } };
      const [peer, box] = [await addPeer(), kernelSandbox(flavour, config, [...MANY, BAD[4]])];
      await box.ok("sync");
      const rules = await box.rules();
      await holdListing(box, "kidobo");
      const next = [`${BAD[4]}/31`, ...MANY.map((address) => address.replace("18.", "19."))];
      box.list([...next, BAD[6]]);
      const ping = `${peer.prefix.join(" ")} ping -c1 -W0.05 -I ${BAD[4]} ${HOST[4]} >/dev/null`;
      box.shim(
        "ipset",
        `"$real" "$@"; code=$?; ${ping}; echo $? >>${box.path("pings")}; exit $code`,
      );
      expect((await box.ok("sync --force")).stderr).toContain("refilled and not swapped");
      box.removeShims();
      expect(new Set(box.read("pings").trim().split("\n"))).toEqual(new Set(["1"]));
      expect((await members("kidobo")).toSorted()).toEqual(next.toSorted());
      expect([await box.rules(), (await setNames()).toSorted()]).toEqual([rules, BOTH_SETS]);
      expect((await box.ok("status --format json")).json().pending).toBe(false);
      await peer.expectBlocked(Object.values(BAD));
    },
  );

  test("goes on blocking if its refill is killed, and the next run tidies up", async () => {
    const [peer, box] = [await addPeer(), kernelSandbox("iptables-nft", {}, [...MANY, BAD[4]])];
    await box.ok("sync");
    const rules = await box.rules();
    const endListing = await holdListing(box, "kidobo");
    const isEmpty = `"$real" list -t kidobo | grep -q "entries: 0"`;
    box.shim("ipset", `"$real" "$@"; code=$?; ${isEmpty} && kill -9 $PPID; exit $code`);
    expect((await box.start("sync --force").done).code).toBe(137);
    box.removeShims();
    await peer.expectBlocked([BAD[4]]);
    endListing();
    expect((await box.ok("repair")).stderr).not.toContain("stays");
    expect([await box.rules(), (await setNames()).toSorted()]).toEqual([rules, BOTH_SETS]);
    await peer.expectBlocked([BAD[4]]);
  });

  test.each([
    ["it is too small", "true", ["192.0.2.1", ...MANY]],
    ["another rule names it", "iptables -A OUTPUT -m set --match-set kidobo dst -j DROP", []],
  ])("stays as it is if %s, and the error says what to do", async (_, prepare, next) => {
    const box = kernelSandbox("iptables-nft", { ipset: { maxelem: MANY.length } }, MANY);
    await box.ok("sync");
    await box.sh(prepare);
    await holdListing(box, "kidobo");
    box.configure({ ipset: { maxelem: 2 * MANY.length } });
    box.list(next);
    expect(await box.run("sync")).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/ipset swap \S+ kidobo failed.*keeps listing the set/s),
    });
    expect(await members("kidobo")).toHaveLength(MANY.length);
    expect((await setNames()).toSorted()).toEqual(BOTH_SETS);
  });

  test("does not keep a trial from being undone", async () => {
    const box = await dropBox("iptables-nft", { feed: ["203.0.113.1"] });
    await box.ok("sync");
    box.list([...MANY, BAD[4]]);
    const trial = box.start("sync --try 5s");
    await until(async () => (await members("kidobo")).includes(BAD[4]));
    await box.peer.expectBlocked([BAD[4]]);
    await holdListing(box, "kidobo");
    expect((await trial.done).stderr).toContain("refilled and not swapped");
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
