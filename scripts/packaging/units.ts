/** Writes the packages' units into the given directory. */
import { join } from "node:path";
import { resolvePaths } from "../../src/config/paths.ts";
import { stampedUnits } from "../../src/systemd/unit-files.ts";

for (const [name, content] of stampedUnits({
  paths: resolvePaths({}, "/"),
  binary: "/usr/bin/kidobo",
}))
  await Bun.write(join(process.argv[2], name), content);
