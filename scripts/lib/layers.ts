/** Fails on an import that points up this list of the folders in src/. */

import { dirname, join } from "node:path";

const LAYERS = [
  ...["cli", "setup", "status", "systemd", "bans", "inspect", "lookup", "publish", "undo", "sync"],
  ...["fetch", "apply", "sources", "pins", "record", "history", "lists"],
  ...["feeds", "config", "policy", "firewall", "formats", "cidr", "signing", "system"],
];

const layerOf = (path: string): number => LAYERS.indexOf(path.split("/")[1]);

const faults: string[] = [];
for await (const path of new Bun.Glob("src/*/**/*.ts").scan()) {
  if (layerOf(path) === -1) faults.push(`${path}: its folder has no place in the list`);
  for (const [target] of (await Bun.file(path).text()).matchAll(/(?<=")\.\.\/[^"]+\.ts(?=")/g)) {
    if (layerOf(join(dirname(path), target)) < layerOf(path))
      faults.push(`${path}: the import of ${target} points up`);
  }
}
for (const fault of faults) console.error(fault);
process.exit(faults.length > 0 ? 1 : 0);
