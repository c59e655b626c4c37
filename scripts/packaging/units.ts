/** Writes the units of each kind of package into a directory of that name, in the given one. */
import { join } from "node:path";
import { resolvePaths } from "../../src/config/paths.ts";
import { stampedUnits } from "../../src/systemd/unit-files.ts";

const installation = { paths: resolvePaths({}, "/"), binary: "/usr/bin/kidobo" };

for (const kind of ["deb", "rpm"]) {
  const units = stampedUnits({ ...installation, followsIpsetService: kind === "rpm" });
  for (const [name, content] of units) await Bun.write(join(process.argv[2], kind, name), content);
}
