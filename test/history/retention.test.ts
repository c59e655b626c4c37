import { afterEach, expect, setSystemTime, test } from "bun:test";
import { statSync } from "node:fs";
import { dotted, randomUnicast, seededRandom } from "../../scripts/benchmark/corpus.ts";
import { describeKernel } from "../support/kernel.ts";
import { historyBox, hosts } from "./support.ts";

const DAY_MS = 86_400_000;

afterEach(() => setSystemTime());

describeKernel("retention", () => {
  // Only a run in this process sees the clock that is set here.
  test.skipIf(process.env.KIDOBO_TEST_BINARY)(
    "drops the oldest, but not what is pinned",
    async () => {
      const box = historyBox({ a: [], b: "192.0.2.1" }, { history: { keep_days: 3 } });
      const start = Date.now();
      for (let day = 0; day < 8; day++) {
        // Each is a leap of the clock, which is believed only at the next.
        setSystemTime(start + 1.1 * day * DAY_MS);
        await box.sync({ a: hosts(day, 50), b: `192.0.2.${2 * day + 1}` });
        if (day === 1) await box.ok("rollback 1 --source b");
      }
      expect(await box.ids()).toEqual([9, 8, 7, 6, 5, 1]);
      expect(await box.live()).toContain("192.0.2.1");
      expect(await box.verdictAt("3d ago", hosts(4, 1)[0])).toBe("blocked");
      expect((await box.run(["lookup", "192.0.2.1", "--at", "6d ago"])).code).toBe(1);
      await box.ok("history --verify");

      await box.ok("resume");
      for (const day of [100, 102]) {
        setSystemTime(start + day * DAY_MS);
        await box.sync();
      }
      expect(await box.ids()).toEqual([10]);
      expect(await box.verdictAt("2d ago", "192.0.2.15")).toBe("blocked");
      await box.ok("history --verify");
    },
  );

  test("keeps within max_mb", async () => {
    const box = historyBox({ feed: [] }, { history: { max_mb: 1 } });
    const random = seededRandom(1);
    const size = () =>
      box.historyFiles().reduce((sum, name) => sum + statSync(box.path(name)).size, 0);
    // Safelisted, so that the kernel has nothing to load.
    box.configure({ safe: { ips: ["0.0.0.0/0"] } });
    for (let round = 0; round < 12; round++) {
      await box.sync({ feed: Array.from({ length: 60_000 }, () => dotted(randomUnicast(random))) });
      expect(size()).toBeLessThanOrEqual(1e6);
    }
    const ids = await box.ids();
    expect(ids.slice(0, 4)).toEqual([12, 11, 10, 9]);
    expect(ids).not.toContain(1);
    await box.ok("history --verify");
  });
});
