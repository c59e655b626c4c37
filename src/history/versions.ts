/** Versions of lists, each named by its hash and stored once: whole, or as a change of another. */

import { type Engine, FAMILIES, type Networks } from "../cidr/engine.ts";
import type { Paths } from "../config/paths.ts";
import { statIfPresent, writeFiles } from "../system/files.ts";
import {
  type Contents,
  combineChanges,
  entriesTouching,
  itemCount,
  NOTHING,
  symmetricDifference,
  versionOf,
} from "./contents.ts";
import { Damage, unlessDamaged } from "./damage.ts";
import { historyMode } from "./privacy.ts";
import {
  encodeVersion,
  readVersionFile,
  sizeOnDisk,
  type VersionFile,
  versionPath,
} from "./version-file.ts";

/** The name of the empty list, which needs no file. */
export const EMPTY_VERSION = versionOf(NOTHING);

/** It limits the number of files to open for one version, where the changes are many and small. */
const LONGEST_CHAIN = 128;

/** A version, put together from its files. */
export interface RebuiltVersion {
  readonly name: string;
  readonly contents: Contents;
  /** The changes that lead to it from the last version that was stored whole. */
  readonly changes: readonly Contents[];
}

function rebuild(paths: Paths, name: string, read: (name: string) => VersionFile): RebuiltVersion {
  const changes: Contents[] = [];
  if (name === EMPTY_VERSION) return { name, contents: NOTHING, changes };
  let file = read(name);
  for (; file.parent; file = read(file.parent)) {
    if (changes.push(file.body) > 2 * LONGEST_CHAIN) throw new Damage(versionPath(paths, name));
  }
  return { name, contents: symmetricDifference(file.body, combineChanges(changes)), changes };
}

/** Throws unless the result has the hash that names it. */
export function readVersion(paths: Paths, name: string): RebuiltVersion {
  const rebuilt = rebuild(paths, name, (link) => readVersionFile(paths, link));
  if (versionOf(rebuilt.contents) !== name)
    throw new Damage(versionPath(paths, name), "fails its hash");
  return rebuilt;
}

export type VersionReader = (name: string) => Contents;

export function wholeReader(paths: Paths): VersionReader {
  return (name) => readVersion(paths, name).contents;
}

/**
 * A reader that follows a few `blocks` through many versions. It gives only the entries that
 * overlap them and the notes that `keeps` picks, and reads no file twice.
 */
export function narrowReader(
  { engine, paths }: { engine: Engine; paths: Paths },
  blocks: Networks,
  keeps: (note: string) => boolean = () => false,
): VersionReader {
  const families = FAMILIES.filter((family) => blocks[family].length > 0);
  const files = new Map<string, VersionFile>();
  const versions = new Map<string, Contents>();
  function readNarrowed(name: string): VersionFile {
    const { parent, body } = readVersionFile(paths, name, families);
    const entries = entriesTouching(engine, body.entries, blocks);
    return { name, parent, body: { entries, notes: body.notes.filter(keeps) } };
  }
  const read = (name: string): VersionFile => files.getOrInsertComputed(name, readNarrowed);
  return (name) => versions.getOrInsertComputed(name, () => rebuild(paths, name, read).contents);
}

export function isStored(paths: Paths, name: string): boolean {
  return name === EMPTY_VERSION || statIfPresent(versionPath(paths, name)) !== undefined;
}

/**
 * Returns the file to write for these contents, or undefined if a sound one is there. The list is
 * stored whole once the changes of a chain would outgrow it, so reading a version costs at most
 * about twice its size.
 */
function versionToWrite(
  paths: Paths,
  contents: Contents,
  base?: RebuiltVersion,
): VersionFile | undefined {
  const name = versionOf(contents);
  const whole = { name, body: contents };
  // Other versions may build on a damaged one, so its replacement must not build on them.
  if (isStored(paths, name))
    return unlessDamaged(() => readVersion(paths, name)) ? undefined : whole;
  if (!base || base.changes.length >= LONGEST_CHAIN) return whole;
  const change = symmetricDifference(base.contents, contents);
  const chained = base.changes.reduce((sum, body) => sum + itemCount(body), itemCount(change));
  return chained < itemCount(contents) ? { name, parent: base.name, body: change } : whole;
}

/** Stores the contents unless they are there already. Returns the bytes that this took on disk. */
export function storeVersion(paths: Paths, contents: Contents, base?: RebuiltVersion): number {
  const file = versionToWrite(paths, contents, base);
  if (!file) return 0;
  const path = versionPath(paths, file.name);
  writeFiles({ path, content: encodeVersion(file), mode: historyMode(paths) });
  return sizeOnDisk(path);
}
