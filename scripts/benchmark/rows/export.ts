import { assertSame, outputOf } from "../measure.ts";
import { collapsed, iprange, kidobo, lines, local, race } from "../setting.ts";

export default async function benchExport(): Promise<void> {
  const old = kidobo("local-1.0.0", [], lines, "ipset", { release: "1.0.0" });
  for (const root of [local, old]) assertSame("export", await outputOf(root("export")), collapsed);
  await race("`export`", local("export"), "iprange", iprange);
  await race("`export`", local("export"), "1.0.0", old("export"));
}
