import { existsSync, realpathSync, statSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import type { Context } from "../config/context.ts";
import type { Paths } from "../config/paths.ts";
import { KidoboError } from "../system/errors.ts";
import type { Tools } from "../system/tools.ts";

const INIT = "/sbin/init";

const systemctl = (tools: Tools, ...args: string[]): Promise<string> =>
  tools.run("systemctl", args, { unprivileged: true });

export type TimerState = "active" | "inactive" | "not_installed" | "unknown";

export async function timerState({ paths }: Context, tools: Tools): Promise<TimerState> {
  // The system's timer syncs the system's paths, not these.
  if (paths.root) return "unknown";
  const question = ["show", "--property=LoadState,ActiveState", "kidobo-sync.timer"];
  const answer = await systemctl(tools, ...question).catch(() => "");
  if (answer.includes("LoadState=not-found")) return "not_installed";
  if (answer.includes("ActiveState=active")) return "active";
  return answer.includes("ActiveState=") ? "inactive" : "unknown";
}

/** The units run the binary as root: whoever can replace it, or a directory above it, is root. */
export function findWritableByOthers(path: string): string | undefined {
  const { uid, mode } = statSync(path);
  if (uid !== 0 || (mode & 0o022) !== 0) return path;
  return dirname(path) === "/" ? undefined : findWritableByOthers(dirname(path));
}

export function requireRootOnly(binary: string): void {
  const open = findWritableByOthers(binary);
  if (!open) return;
  const copy = "/usr/local/bin/kidobo";
  throw new KidoboError(`the units cannot run ${binary}: others than root can write to ${open}`, {
    hint: `Install it first: sudo install -m 755 ${binary} ${copy} && sudo ${copy} init --systemd`,
  });
}

/** It looks at the disk, so that an edit of a list need not run systemctl. */
export function isTimerEnabled({ unitDirectory }: Paths): boolean {
  return existsSync(join(unitDirectory, "timers.target.wants/kidobo-sync.timer"));
}

export function isSystemdRunning(): boolean {
  return existsSync("/run/systemd/system");
}

/**
 * Whether systemd starts this host's services. In an image being built, it does not run yet. It
 * may also be installed on a host that boots with another init.
 */
export function hasSystemd(): boolean {
  if (isSystemdRunning()) return true;
  const hasOtherInit =
    existsSync("/run/openrc") || (existsSync(INIT) && basename(realpathSync(INIT)) !== "systemd");
  return !hasOtherInit && Bun.which("systemctl", { PATH: "/usr/bin:/bin" }) !== null;
}

export async function reloadUnits(tools: Tools): Promise<void> {
  if (isSystemdRunning()) await systemctl(tools, "daemon-reload");
}

const ENABLED = ["kidobo-sync.service", "kidobo-sync.timer", "kidobo-boot.service"];
const TRIGGERS = ["kidobo-sync.timer", "kidobo-repair.timer", "kidobo-repair.path"];

/** Where systemd is not running, as in an image being built, the units start at the next boot. */
export async function enableUnits(tools: Tools): Promise<void> {
  await systemctl(tools, "enable", ...ENABLED);
  if (isSystemdRunning())
    await systemctl(tools, "start", "kidobo-boot.service", "kidobo-rewire.service", ...TRIGGERS);
}

/** Whether `enableUnits` has nothing left to do. */
export async function areUnitsAtWork(paths: Paths, tools: Tools): Promise<boolean> {
  const bootLink = join(paths.unitDirectory, "multi-user.target.wants/kidobo-boot.service");
  if (!isTimerEnabled(paths) || !existsSync(bootLink)) return false;
  if (!isSystemdRunning()) return true;
  const question = ["show", "--property=ActiveState", "kidobo-boot.service", ...TRIGGERS];
  return !/ActiveState=(?!active)/.test(await systemctl(tools, ...question));
}

/** It stops by pattern, as 1.0 has fewer units. Triggers go first, or they restart the rest. */
export async function disableUnits(tools: Tools): Promise<void> {
  await systemctl(tools, "disable", ...ENABLED);
  if (!isSystemdRunning()) return;
  await systemctl(tools, "stop", "kidobo-*.timer", "kidobo-*.path");
  await systemctl(tools, "stop", "kidobo-*.service");
  await systemctl(tools, "reset-failed", "kidobo-*");
}
