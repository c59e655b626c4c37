/** The units on disk. kidobo replaces those that are as it wrote them, and no edited one. */

import { existsSync, lstatSync, realpathSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import type { Paths } from "../config/paths.ts";
import {
  createFile,
  readIfPresent,
  readText,
  removeFile,
  removeIfEmpty,
  rewriteFile,
  sha256,
} from "../system/files.ts";
import { type Installation, systemdUnits, variableParts } from "./units.ts";

const PACKAGE_DIRECTORIES = ["/usr/lib/systemd/system", "/lib/systemd/system"];

const STAMP =
  "# kidobo replaces this file when it is upgraded, unless it has been edited. Checksum: ";

/** 1.0 wrote no stamp. These are its four units, without their variable parts. */
const RELEASED_CHECKSUMS = [
  "913c59c29d72f43b",
  "83d18aed0c08f31f",
  "6a7392825223c8f3",
  "215df677531c69e0",
];

export interface InstalledFile {
  readonly path: string;
  readonly outcome: "created" | "replaced" | "kept" | "edited" | "removed";
}

const checksum = (text: string): string => sha256(text).slice(0, 16);

const stamped = (text: string): string => `${STAMP}${checksum(text)}\n${text}`;

export function stampedUnits(installation: Installation): [name: string, content: string][] {
  return Object.entries(systemdUnits(installation)).map(([name, text]) => [name, stamped(text)]);
}

/** The binary and config that a unit runs. */
function readCommand(unit: string): { binary: string; config?: string } | undefined {
  const match = /^ExecStart=("[^"]*"|\S+)(?: --config ("[^"]*"|\S+))? /m.exec(unit);
  const unquoted = (word: string): string => word.replaceAll('"', "").replaceAll("%%", "%");
  return match ? { binary: unquoted(match[1]), config: match[2] && unquoted(match[2]) } : undefined;
}

function withConfig(paths: Paths, config: string | undefined): Paths {
  return { ...paths, config: config ?? paths.usualConfig, hasExplicitConfig: config !== undefined };
}

function isAsWritten(unit: string, paths: Paths): boolean {
  if (unit.startsWith(STAMP)) return unit === stamped(unit.slice(unit.indexOf("\n") + 1));
  const command = readCommand(unit);
  const parts =
    command && variableParts({ binary: command.binary, paths: withConfig(paths, command.config) });
  const fixedPart = Object.values(parts ?? {}).reduce((text, part) => text.replace(part, ""), unit);
  return RELEASED_CHECKSUMS.includes(checksum(fixedPart));
}

function packagedPath(paths: Paths, name: string): string | undefined {
  if (paths.root) return undefined;
  return PACKAGE_DIRECTORIES.map((directory) => join(directory, name)).find(existsSync);
}

/** The file that systemd reads. */
function effectivePath(paths: Paths, name: string): string | undefined {
  const own = join(paths.unitDirectory, name);
  return existsSync(own) ? own : packagedPath(paths, name);
}

function hasIpsetService(paths: Paths): boolean {
  const path = effectivePath(paths, "ipset.service");
  return path !== undefined && basename(realpathSync(path)) === "ipset.service";
}

/** Outside Debian's family, that service may be installed after kidobo. */
function followsIpsetService(paths: Paths): boolean {
  return effectivePath(paths, "ipset.service")
    ? hasIpsetService(paths)
    : !existsSync("/etc/debian_version");
}

/** Says what installing the unit would do, and writes nothing. */
function planUnit(paths: Paths, name: string, content: string): InstalledFile {
  const path = join(paths.unitDirectory, name);
  const present = readIfPresent(path)?.toString();
  if (present === undefined) {
    // A package's unit is used as it is, so that its upgrades reach it.
    const packaged = paths.hasExplicitConfig ? undefined : packagedPath(paths, name);
    if (packaged && readText(packaged).startsWith(STAMP))
      return { path: packaged, outcome: "kept" };
    // A link that leads nowhere is the operator's.
    const isLink = lstatSync(path, { throwIfNoEntry: false }) !== undefined;
    return { path, outcome: isLink ? "edited" : "created" };
  }
  if (present === content) return { path, outcome: "kept" };
  return { path, outcome: isAsWritten(present, paths) ? "replaced" : "edited" };
}

export function hasOwnUnits(paths: Paths): boolean {
  return ["sync", "boot", "rewire"].some((name) =>
    existsSync(join(paths.unitDirectory, `kidobo-${name}.service`)),
  );
}

/** Units that run with a config of their own go on doing so, unless another is given. */
export function planUnits(given: Paths, binary: string): (InstalledFile & { content: string })[] {
  const installed = readCommand(readText(join(given.unitDirectory, "kidobo-sync.service")));
  const paths =
    installed?.config && !given.hasExplicitConfig ? withConfig(given, installed.config) : given;
  const units = stampedUnits({ paths, binary, followsIpsetService: followsIpsetService(paths) });
  return units.map(([name, content]) => ({ ...planUnit(paths, name, content), content }));
}

export function installUnits(paths: Paths, binary: string): InstalledFile[] {
  return planUnits(paths, binary).map(({ path, outcome, content }) => {
    if (outcome === "created") createFile(path, content);
    if (outcome === "replaced") rewriteFile(path, content);
    return { path, outcome };
  });
}

/** The binary that the installed units run. Undefined without any. */
export function unitsBinary(paths: Paths): string | undefined {
  const path = effectivePath(paths, "kidobo-sync.service");
  return path && readCommand(readText(path))?.binary;
}

/** A package's units are its package manager's to remove. */
export function removeUnits(paths: Paths): InstalledFile[] {
  return Object.keys(systemdUnits({ paths, binary: "kidobo" })).flatMap((name) => {
    const path = join(paths.unitDirectory, name);
    if (!existsSync(path)) return [];
    if (!isAsWritten(readText(path), paths)) return { path, outcome: "edited" };
    removeFile(path);
    if (name.includes("/")) removeIfEmpty(dirname(path));
    return { path, outcome: "removed" };
  });
}

/** Warnings about units of earlier releases, and edited copies of them, that harm other firewalls. */
export function findHarmfulUnits(paths: Paths): string[] {
  const afterIpset = /^After=.*\bipset\.service/m;
  const harms = [
    {
      name: "kidobo-boot.service",
      isIn: (unit: string) => !followsIpsetService(paths) && afterIpset.test(unit),
      cause: "has ipset.service in After=",
      harm: "with ipset-persistent, netfilter-persistent and the saved rules do not load at boot",
    },
    {
      name: "kidobo-boot.service",
      isIn: (unit: string) => hasIpsetService(paths) && !afterIpset.test(unit),
      cause: "lacks ipset.service in After=",
      harm: "that service destroys kidobo's sets at boot, and then the saved rules do not load",
    },
    {
      name: "kidobo-rewire.service",
      isIn: (unit: string) =>
        /^PartOf=(?=.*\b(?:iptables|nftables)\.service).*\bfirewalld\.service/m.test(unit),
      cause: "has firewalld.service in PartOf=",
      harm: "firewalld cannot be restarted",
    },
  ];
  return harms.flatMap(({ name, isIn, cause, harm }) => {
    const path = effectivePath(paths, name);
    const unit = path ? readText(path) : "";
    if (!unit || !isIn(unit)) return [];
    const remedy = isAsWritten(unit, paths) ? "run" : "it was edited, so move it away and run";
    return `${path} ${cause}: ${harm}; ${remedy} \`kidobo init --systemd\``;
  });
}
