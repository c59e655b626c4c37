import { expect, test } from "bun:test";
import { sandbox } from "../support/sandbox.ts";

test.each([[["192.0.2.1/32", "asn:64496"]], [["asn:64496", "192.0.2.1/32"]]])(
  "bans that go to different files are reported as they were named: %p",
  async (targets) => {
    const { lines } = await sandbox().ok(["ban", ...targets]);
    expect(lines.slice(0, 2)).toEqual(targets.map((target) => `${target}: banned permanently`));
  },
);
