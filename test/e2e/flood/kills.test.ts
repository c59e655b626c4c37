/** Whenever kidobo is killed, a blocked host that keeps sending gets no packet through. */
import { expect, test } from "bun:test";
import {
  BAD,
  describeKernel,
  FLAVOURS_BOTH_WAYS,
  kernelSandbox,
  listed,
  setNames,
} from "../../support/kernel.ts";
import { sh, until } from "../../support/sandbox.ts";
import { serve } from "../../support/server.ts";
import { liveEntries, longListTest, SIZE, startFlood, version, WHOLE } from "./support.ts";

for (const flavour of FLAVOURS_BOTH_WAYS) {
  const isNftables = flavour.startsWith("nftables");
  describeKernel(`kills on ${flavour}`, () => {
    longListTest(flavour)(
      "kill -9 at any moment leaves a whole list, and the next sync cleans up",
      async () => {
        const server = serve({ "/": version(0) });
        const box = kernelSandbox(flavour, { remote: { urls: [server.url("/")] } });
        const expectNoLeak = await startFlood(box);
        const began = performance.now();
        await box.ok("sync --force");
        const span = 1.5 * (performance.now() - began);

        for (let round = 1; round <= 16; round++) {
          server.routes["/"] = version(round % 2);
          const { child } = box.start("sync --force", { prefix: ["setsid"] });
          await Bun.sleep((span * round) / 16);
          // Every other time, its tools die with it.
          await sh(`kill -9 ${round % 4 < 2 ? "-" : ""}${child.pid} 2>/dev/null || true`);
          await child.exited;
          expect(WHOLE).toContainEqual(await liveEntries(flavour));
          expect([SIZE + 1, SIZE + 2]).toContain((await box.exported()).length);
          await until(
            async () => !(await sh(`ps -o stat= -s ${child.pid} || true`)).match(/^[^Z]/m),
          );
        }
        await box.ok("sync");
        expect([await liveEntries(flavour), await setNames()]).toEqual([
          WHOLE[0],
          isNftables ? [] : ["kidobo", "kidobo-v6"],
        ]);
        expect(
          Object.keys(box.snapshot("cache/remote")).filter((name) => name.endsWith(".tmp")),
        ).toEqual([]);
        await expectNoLeak();
      },
    );

    test("kill -9 at any moment of a change in place leaves a whole list, and no wrong skip", async () => {
      // As many entries in each, so that no count tells them apart.
      const lists = [0, 1].map((index) => [BAD[4], `10.${index}.0.1`, `10.${index}.1.0/24`].sort());
      const box = kernelSandbox(flavour, { firewall: { record_drops: true } }, lists[0]);
      const expectNoLeak = await startFlood(box);
      const began = performance.now();
      await box.ok("sync");
      const span = 2 * (performance.now() - began);
      for (let round = 1; round <= 12; round++) {
        box.list(lists[1]);
        const { child } = box.start("sync", { prefix: ["setsid"] });
        await Bun.sleep((span * round) / 12);
        await sh(`kill -9 ${child.pid} 2>/dev/null || true`);
        await child.exited;
        await until(async () => !(await sh(`ps -o stat= -s ${child.pid} || true`)).match(/^[^Z]/m));
        expect(lists).toContainEqual(await listed(flavour));
        box.list(lists[0]);
        await box.ok("sync");
        expect(await listed(flavour)).toEqual(lists[0]);
      }
      await expectNoLeak();
    });
  });
}
