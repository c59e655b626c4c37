import { expect, test } from "bun:test";
import { rmSync } from "node:fs";
import { describeKernel } from "../support/kernel.ts";
import { historyBox } from "./support.ts";

const diffOf = (box, name, ...whens) => box.json(["diff", ...whens, "--source", name]);
const spanOf = ({ from, to }) => [from?.id, to.id];

describeKernel("diff --source", () => {
  test("finds the last change, and credits the source with no other's", async () => {
    const box = historyBox({ one: "192.0.2.1", two: "198.51.100.1" });
    await box.sync();
    await box.sync({ one: ["192.0.2.3", "198.51.100.1"], two: ["198.51.100.1", "198.51.100.3"] });
    await box.sync({ two: ["198.51.100.1", "198.51.100.5"] });
    for (const time of ["1h", "2h"]) await box.ok(`ban 203.0.113.1 --for ${time} --apply`);

    const last = await diffOf(box, "one");
    expect(Object.keys(last)).toEqual(Object.keys(await box.json(["diff"])));
    expect(last).toMatchObject({
      ...{ from: { id: 1 }, to: { id: 2 }, blocked_ipv4: 1, freed_ipv4: 1 },
      ...{ added: ["192.0.2.3/32"], removed: ["192.0.2.1/32"] },
      sources: [{ source: "one", added: ["192.0.2.3/32", "198.51.100.1/32"] }],
    });
    expect(await diffOf(box, box.server.url("/one"))).toEqual(last);
    expect(spanOf(await diffOf(box, "internal:blocklist"))).toEqual([3, 4]);
    expect(await diffOf(box, "two", "1")).toMatchObject({
      to: { id: 5 },
      added: ["198.51.100.5/32"],
    });
    expect(await diffOf(box, "one", "2", "4")).toMatchObject({
      sources: [],
      added: [],
      removed: [],
    });
    expect((await box.ok("diff 2 4 --source one")).stdout).toContain("of one did not change");
    expect((await box.ok("diff --source one")).stdout).toContain("Through this source alone");
  });

  test("counts the first checkpoint, an addition and a removal", async () => {
    const box = historyBox({ one: ["192.0.2.1", "127.0.0.1"] });
    await box.sync();
    expect(await diffOf(box, "one")).toMatchObject({ from: null, added: ["192.0.2.1/32"] });
    box.subscribe(["one", "two"]);
    await box.sync({ two: "192.0.2.3" });
    await box.ok("ban 203.0.113.1 --apply");
    expect((await box.ok("diff --source two")).stdout).toMatch(
      /checkpoint 1 .*checkpoint 2 .*\ntwo was added/,
    );
    box.subscribe([]);
    await box.sync();
    await box.ok("ban 203.0.113.3 --apply");
    rmSync(box.path("config/config.toml"));
    // Loopback was never blocked, so it is not freed.
    for (const name of ["one", box.server.url("/one")])
      expect(await diffOf(box, name)).toMatchObject({ to: { id: 4 }, removed: ["192.0.2.1/32"] });
    expect(await diffOf(box, "one", "4", "5")).toMatchObject({ sources: [] });
    const never = await diffOf(box, "internal:allowlist");
    expect([spanOf(never), never.sources]).toEqual([[1, 5], []]);
  });

  test("follows a feed through a new name and a new URL", async () => {
    const box = historyBox({ old: "192.0.2.1" });
    await box.sync();
    await box.sync({ old: "192.0.2.3", moved: "192.0.2.3" });
    for (const name of ["old", "new"]) {
      box.configure({ remote: { feeds: [{ name, url: box.server.url("/moved") }] } });
      await box.sync();
    }
    expect(await box.ids()).toEqual([4, 3, 2, 1]);
    for (const name of ["new", "old"]) expect(spanOf(await diffOf(box, name))).toEqual([1, 2]);
  });

  test("finds a named feed by its file", async () => {
    const box = historyBox({});
    box.write("list.txt", "192.0.2.1\n");
    box.configure({ remote: { feeds: [{ name: "mine", path: box.path("list.txt") }] } });
    await box.ok("sync");
    expect((await diffOf(box, box.path("list.txt"))).sources[0].source).toBe("mine");
  });

  test("names the nearest source, warns of a gap, and stops at damage", async () => {
    const box = historyBox({ scanners: "192.0.2.1" });
    await box.sync();
    await box.sync({ scanners: "192.0.2.3" });
    for (const host of [1, 3, 5]) await box.ok(`ban 203.0.113.${host} --apply`);
    const typo = await box.run("diff --source scaners");
    expect([typo.code, typo.stderr]).toEqual([
      1,
      expect.stringContaining("Did you mean scanners?"),
    ]);
    expect((await box.run("diff --source https://example.org/?key=secret")).stderr).not.toContain(
      "secret",
    );

    const fileOf = (id) => box.historyFiles().find((name) => name.includes(`checkpoints/${id}-`));
    rmSync(box.path(fileOf(4)));
    expect((await box.ok("diff --source scanners")).stderr).toContain("a gap after checkpoint 3");
    box.write(fileOf(3), "damaged");
    const damaged = await box.run("diff --source scanners");
    expect([damaged.code, damaged.stdout]).toEqual([1, ""]);
  });
});
