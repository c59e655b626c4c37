/** Fails on an import that points up the table of folders in docs/architecture.md. */

import { dirname, join } from "node:path";

const table = await Bun.file("docs/architecture.md").text();
const LAYERS = Array.from(table.matchAll(/^\| `(\w+)\/` \|/gm), ([, folder]) => folder);

const layerOf = (path: string): number => LAYERS.indexOf(path.split("/")[1]);

const faults: string[] = [];
for await (const path of new Bun.Glob("src/*/**/*.ts").scan()) {
  if (layerOf(path) === -1) faults.push(`${path}: its folder has no row in docs/architecture.md`);
  for (const [target] of (await Bun.file(path).text()).matchAll(/(?<=")\.\.\/[^"]+\.ts(?=")/g)) {
    if (layerOf(join(dirname(path), target)) < layerOf(path))
      faults.push(`${path}: the import of ${target} points up`);
  }
}
for (const fault of faults) console.error(fault);
process.exit(faults.length > 0 ? 1 : 0);
