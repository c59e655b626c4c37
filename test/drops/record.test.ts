/** The record on the disk: what it keeps, for how long, and on a bad disk. */
import { expect, test } from "bun:test";
import { existsSync, readFileSync, renameSync, rmSync, statSync } from "node:fs";
import { withStore } from "../../src/drops/store.ts";
import { clockAhead, killedAtSync, withDisks } from "../support/disks.ts";
import { BAD, CLEAR, describeKernel, HOST } from "../support/kernel.ts";
import { BINARY, start, tempDirectory } from "../support/sandbox.ts";
import { dropBox } from "./support.ts";

const BACKENDS = ["iptables-nft", "nftables"];
const FILE = "data/drops.sqlite";
const DAY = 86_400;
const sourcesOf = ({ sources }) =>
  Object.fromEntries(sources.map((one) => [one.source, [one.packets, one.only_packets]]));

describeKernel("the record of drops", () => {
  test.each(BACKENDS)("names the lists of the time, and outlives them: %s", async (flavour) => {
    const box = await dropBox(flavour, { old: [BAD[4], "203.0.113.1"], next: "203.0.113.2" });
    await box.ok("sync");
    await box.receive({ from: BAD[4], count: 2 });
    box.publish({ old: "203.0.113.1", next: [BAD[4], "203.0.113.2"] });
    await box.ok("sync");
    await box.receive({ from: BAD[4], count: 4 });
    await box.ok("rollback 1");
    await box.receive({ from: BAD[4], count: 8 });
    await box.ok(`allow add ${BAD[4]} --apply`);
    await box.ok(`ban ${BAD[6]} --for 1h --apply`);
    await box.receive({ from: BAD[6], count: 16 });
    await box.ok(`unban ${BAD[6]} --apply`);
    await box.ok("resume");
    box.configure({ remote: { feeds: [] } });
    await box.sh(CLEAR);
    await box.ok("sync");
    expect(sourcesOf(await box.drops())).toEqual({
      "internal:blocklist": [16, 16],
      old: [10, 10],
      next: [4, 4],
    });
    expect((await box.drops(BAD[4])).addresses[0].sources).toEqual(["old", "next"]);
  });

  test("credits no feed with an address that a guard keeps from it", async () => {
    const config = { safe: { protect_private: true } };
    const box = await dropBox("iptables-nft", { feed: [BAD[4], "10.9.9.9"] }, config);
    await box.ok("sync");
    await box.ok("ban 10.9.9.9 --apply");
    await box.receive({ from: "10.9.9.9", count: 3 });
    expect(sourcesOf(await box.drops())).toEqual({ "internal:blocklist": [3, 3] });
  });

  test("names the lists without a history, and none for an entry of someone else's", async () => {
    const box = await dropBox("iptables-nft");
    await box.ok("sync");
    rmSync(box.path("data/history"), { recursive: true });
    await box.sh("ipset add kidobo 192.0.2.77");
    await box.receive({ from: BAD[4], count: 2 }, { from: "192.0.2.77" });
    expect((await box.drops()).addresses.map(({ sources }) => sources)).toEqual([["feed"], []]);
  });

  test.each(BACKENDS)("is not written while nothing is dropped: %s", async (flavour) => {
    const box = await dropBox(flavour);
    for (const command of ["sync", "sync", "status", "sources", "drops"]) await box.ok(command);
    expect(existsSync(box.path(FILE))).toBe(false);
    await box.receive({ from: BAD[4] });
    await box.ok("ban 203.0.113.1 --apply");
    expect(existsSync(box.path(FILE))).toBe(false);
    await box.ok("sync");
    const state = () => [box.snapshot("data"), statSync(box.path(FILE)).mtimeMs];
    const before = state();
    for (const command of ["sync", "status", "sources", "drops"]) await box.ok(command);
    expect(state()).toEqual(before);
  });

  test("keeps to history.keep_days, but its counters do not fall", async () => {
    const box = await dropBox("nftables", undefined, { history: { keep_days: 3 } });
    const on = (day, args) => box.start(args, { env: clockAhead(day * DAY) }).done;
    const packets = async (day, since) =>
      (await on(day, `drops --since ${since} --format json`)).json().packets;
    await on(-6, "sync");
    for (const [day, count] of [
      [-5, 1],
      [-2.5, 2],
      [-0.5, 4],
    ]) {
      await box.receive({ from: BAD[4], count });
      await on(day, "sync");
    }
    // The clock has leapt, and nothing is deleted on its word until a day has borne it out.
    expect([await packets(0, "1d"), await packets(0, "3d"), await packets(0, "9d")]).toEqual([
      4, 6, 7,
    ]);
    for (const day of [0.6, 1.7]) await on(day, "sync");
    expect(await packets(1.7, "9d")).toBe(4);
    expect((await on(1.7, "status --format prometheus")).stdout).toContain(
      'kidobo_source_packets_dropped_total{source="feed"} 7\n',
    );
    const early = await on(-1, "drops --format json");
    expect([early.json().packets, early.stderr]).toEqual([0, expect.stringContaining("4 packets")]);

    box.configure({ history: { keep_days: 0 } });
    await box.ok("sync");
    expect(existsSync(box.path(FILE))).toBe(false);
    expect((await box.run("drops")).stderr).toContain("history.keep_days");
  });

  test("keeps to half of history.max_mb, and a flood pushes out only floods", async () => {
    const box = await dropBox("nftables", { feed: "198.18.0.0/15" }, { history: { max_mb: 1 } });
    await box.ok("sync");
    for (const [port, sources] of [5, 12_000, 12_000, 12_000].entries()) {
      await box.receive({ from: "198.18.0.1", sources, port });
      await box.ok("sync");
      expect(statSync(box.path(FILE)).size).toBeLessThanOrEqual(500_000);
    }
    const outline = async () => {
      const { packets, unrecorded_packets, ports } = await box.drops("--top 5");
      return [packets, unrecorded_packets, ports.map(({ port }) => port)];
    };
    expect(await outline()).toEqual([36_005, 12_000, [2, 3, 0]]);

    // This one is larger than the whole record may be.
    await box.receive({ from: "198.18.0.1", sources: 35_000 });
    await box.ok("sync");
    expect(await outline()).toEqual([71_005, 47_000, [2, 3, 0]]);
    expect((await box.ok("sources")).stderr).toContain("leave out 47,000 unrecorded packets");
  });

  test("then loses the oldest drops, and says since when it is whole", async () => {
    const box = await dropBox("nftables", undefined, { history: { max_mb: 1 } });
    const drop = { family: 4, direction: "in", protocol: 6, port: 22, packets: 1, sources: [] };
    const drops = Array(100).fill({ ...drop, address: Uint32Array.of(1) });
    const now = Date.now();
    const fill = (store) => {
      for (let age = 500; age > 0; age--)
        store.add(now - 1000 * age, now - 1000 * age, { drops, unrecorded: 0 });
    };
    await withStore(box.path(FILE), (store) => store.exclusively(() => fill(store)), {
      create: true,
    });
    await box.ok("sync");
    expect(statSync(box.path(FILE)).size).toBeWithin(450_000, 500_001);
    const { packets, unrecorded_packets, recorded_since } = await box.drops();
    const wholeSecs = Math.floor((now - Date.parse(recorded_since)) / 1000);
    expect([packets, unrecorded_packets]).toEqual([100 * (wholeSecs - 1), 0]);
  });

  test("gives up no flood while what has expired makes enough room", async () => {
    const drop = { family: 4, direction: "in", protocol: 6, port: 22, packets: 1, sources: [] };
    const drops = Array(10_000).fill({ ...drop, address: Uint32Array.of(1) });
    const kept = await withStore(`${tempDirectory()}/none`, (store) => {
      store.add(1, 1, { drops: drops.slice(1000), unrecorded: 0 });
      store.add(2, 2, { drops, unrecorded: 0 });
      store.prune({ oldestTime: 2, mostBytes: 200_000 });
      return Array.from(store.batchesBetween(0, 2), ({ time, unrecorded }) => [time, unrecorded]);
    });
    expect(kept).toEqual([[2, 0]]);
  });

  test.each(BACKENDS)("is saved by itself, with no pending edit applied: %s", async (flavour) => {
    const box = await dropBox(flavour);
    await box.ok("drops --save");
    await box.ok("sync");
    await box.receive({ from: BAD[4], count: 3 });
    box.configure({ ipset: { chain_action: "REJECT" } });
    await box.ok("drops --save");
    expect(await box.sh("iptables -S; nft list ruleset")).not.toMatch(/reject/i);
    await box.sh(CLEAR);
    expect(await box.counts()).toEqual({ [BAD[4]]: 3 });
  });

  test.each(BACKENDS)("waits in the kernel while the disk is bad: %s", async (flavour) => {
    const box = await withDisks(await dropBox(flavour));
    await box.ok("sync");
    async function warnings() {
      const reports = ["status", "doctor"].map((command) => box.run(`${command} --format json`));
      return (await Promise.all(reports)).flatMap(({ json }) =>
        json().warnings.map(({ name }) => name),
      );
    }
    let sent = 0;
    for (const spoil of [box.fill, box.freeze, box.fill]) {
      await spoil("data");
      for (const extra of ["203.0.113.1", "203.0.113.2"]) {
        await box.receive({ from: BAD[4] });
        box.publish({ feed: [BAD[4], extra] });
        expect((await box.ok("sync")).stderr).toContain("drops are not on the disk");
        expect((await box.ok(`check ${extra} --format json`)).json().verdict).toBe("blocked");
        expect(await box.counts()).toEqual({ [BAD[4]]: ++sent });
      }
      expect(await warnings()).toEqual(["drops", "drops"]);
      await box.heal();
      await box.ok(`ban 203.0.113.${100 + sent} --apply`);
      expect(await warnings()).toEqual(["drops", "drops"]);
      expect((await box.ok("sync")).stderr).not.toContain("warning");
      expect(await warnings()).toEqual([]);
      await box.sh(CLEAR);
      await box.ok("sync");
      expect(await box.counts()).toEqual({ [BAD[4]]: sent });
    }
  });

  test.each(["fill", "freeze"])("credits the lists that a bad disk missed: %s", async (spoil) => {
    const box = await withDisks(await dropBox("nftables", { old: BAD[4], new: "203.0.113.1" }));
    await box.ok("sync");
    await box[spoil]("data");
    box.publish({ old: "203.0.113.2", new: BAD[4] });
    await box.ok("sync");
    await box.receive({ from: BAD[4] });
    await box.heal();
    await box.ok("sync");
    expect((await box.drops()).addresses).toMatchObject([{ address: BAD[4], sources: ["new"] }]);
  });

  test.each([
    ["disable", {}],
    ["flush", {}],
    ["sync", { backend: "ipset" }],
    ["sync", { record_drops: false }],
  ])("says that a bad disk loses them to %s %j", async (command, firewall) => {
    const box = await withDisks(await dropBox("nftables"));
    await box.ok("sync");
    await box.receive({ from: BAD[4] });
    await box.freeze("data");
    box.configure({ firewall });
    expect((await box.ok(command)).stderr).toContain("unsaved drops are lost");
  });

  test.each(BACKENDS)("takes those of a back end that no record names: %s", async (flavour) => {
    const box = await dropBox(flavour);
    await box.ok("sync");
    await box.receive({ from: BAD[4], count: 3 });
    await box.sh(`rm ${box.path("cache/last-sync.json")}`);
    box.configure({ firewall: { backend: flavour === "nftables" ? "ipset" : "nftables" } });
    await box.ok("ban 203.0.113.1 --apply");
    expect(await box.counts()).toEqual({ [BAD[4]]: 3 });
  });

  test.each(BACKENDS)("loses and repeats nothing after kill -9: %s", async (flavour) => {
    const box = await dropBox(flavour);
    await box.ok("sync");
    const tool = flavour === "nftables" ? "nft" : "ipset";
    let sent = 0;
    async function killed(options) {
      await box.receive({ from: BAD[4] });
      const { code } = await box.start("sync --offline", options).done;
      expect(await box.counts()).toEqual({ [BAD[4]]: ++sent });
      return code === 137;
    }
    let nth = 1;
    while (await killed({ prefix: killedAtSync(nth) })) nth++;
    expect(nth).toBeGreaterThan(3);
    box.shim(
      tool,
      `"$real" "$@"; code=$?; [ -n "$NTH" ] || exit $code
      echo >>${box.path("calls")}; [ $(wc -l <${box.path("calls")}) = $NTH ] && kill -9 $PPID; exit $code`,
    );
    for (nth = 1; box.write("calls", "") && (await killed({ env: { NTH: `${nth}` } })); ) nth++;
    expect(nth).toBeGreaterThan(3);
    await box.sh(CLEAR);
    expect(await box.counts()).toEqual({ [BAD[4]]: sent });
  });

  test.each(BACKENDS)("adds up for a reader beside running syncs: %s", async (flavour) => {
    const box = await dropBox(flavour);
    await box.ok("sync");
    for (let sent = 1; sent <= 8; sent++) {
      await box.receive({ from: BAD[4] });
      const sync = box.start("sync --offline").done;
      await Bun.sleep(8 * sent);
      const readers = [1, 2].map(() => box.start("drops --format json").done);
      for (const { stdout, stderr } of await Promise.all(readers))
        expect([stderr, JSON.parse(stdout).packets]).toEqual(["", sent]);
      expect((await sync).stderr).not.toContain("warning");
    }
  });

  test.each([
    ["iptables-nft", "ipset", "list -t", "$real destroy kidobo-drops-rest4-old"],
    ["nftables", "nft", "-t list ruleset", `${BINARY} sync --offline`],
  ])("is read although its sets go three times running: %s", async (flavour, tool, list, spoil) => {
    const box = await dropBox(flavour);
    await box.ok("sync");
    await box.receive({ from: BAD[4] });
    // ipset has a closed tally only for a moment, so a stand-in for one is made and destroyed.
    const prepare = tool === "ipset" ? "$real create kidobo-drops-rest4-old hash:net" : ":";
    const knock = `${box.peer.prefix.join(" ")} ping -c1 -W0.05 -I ${BAD[4]} ${HOST[4]}`;
    const looks = box.write("looks", "");
    box.shim(
      tool,
      `[ "$*" = "${list}" ] && [ -z "$INNER" ] && [ $(wc -l <${looks}) -lt 3 ] || exec "$real" "$@"
      export INNER=1; echo >>${looks}; ${prepare}; "$real" "$@"; { ${spoil}; ${knock}; } >/dev/null 2>&1; true`,
    );
    const { code, stderr, stdout } = await box.start("drops --format json").done;
    expect([code, stderr, box.read("looks")]).toEqual([0, "", "\n\n\n"]);
    expect(JSON.parse(stdout).packets).toBe(4);
  });

  test("stops no sync when it is damaged, and says what to do", async () => {
    const box = await dropBox("nftables");
    await box.ok("sync");
    await box.receive({ from: BAD[4] });
    await box.ok("sync");
    const sound = readFileSync(box.path(FILE));
    const flipped = Buffer.from(sound);
    flipped[flipped.indexOf(Buffer.from([10, 2, 0, 192]))] ^= 1;
    await box.receive({ from: BAD[4], count: 2 });
    for (const content of [
      flipped,
      sound.subarray(0, 2000),
      "no database, but long enough to be read",
    ]) {
      box.write(FILE, content);
      const { code, stdout, stderr } = await box.run("drops");
      expect([code, stdout, stderr]).toEqual([1, "", expect.stringContaining("Move it away")]);
    }
    expect((await box.ok("sync")).stderr).toContain("Move it away");
    expect((await box.ok("status")).stdout).toContain("Move it away");
    renameSync(box.path(FILE), box.path("away"));
    await box.ok("sync");
    expect(await box.counts()).toEqual({ [BAD[4]]: 2 });
  });
}, ["/usr/bin/python3", "libfaketime", "strace"]);

describeKernel("another user", () => {
  test("cannot read the record, and is not told that nothing was dropped", async () => {
    const box = await dropBox("nftables");
    await box.ok("sync");
    await box.receive({ from: BAD[4] });
    await box.ok("sync");
    box.write("kidobo", readFileSync(BINARY), 0o755);
    const asNobody = (args) =>
      start(
        [
          "setpriv",
          "--reuid=65534",
          "--regid=65534",
          "--clear-groups",
          box.path("kidobo"),
          ...args.split(" "),
        ],
        { env: box.env, cwd: box.root },
      ).done;
    const { code, stdout, stderr } = await asNobody("drops");
    expect([code, stdout, stderr]).toEqual([1, "", expect.stringContaining("Run this with sudo")]);
    expect((await asNobody("sources --format json")).json()[0].packets_dropped).toBeNull();
    expect((await asNobody("status --format json")).json().drops).toBeNull();
  });
}, ["root", "/usr/bin/python3"]);
