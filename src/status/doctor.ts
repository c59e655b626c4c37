/** Checks what a sync needs. Changes nothing. */

import { accessSync, constants } from "node:fs";
import { dirname } from "node:path";
import { findLoss } from "../apply/loss.ts";
import { guessSettings, holdsAnything } from "../apply/unload.ts";
import type { Context } from "../config/context.ts";
import { findExposedSecrets, loadConfig } from "../config/load.ts";
import type { Paths } from "../config/paths.ts";
import { type Config, defaultConfig } from "../config/schema.ts";
import { firewallSettings } from "../config/settings.ts";
import { type Enforcing, loadBackend, openEnforcing } from "../firewall/backends.ts";
import {
  BACKEND_NAMES,
  type BackendTool,
  type FirewallContext,
  type FirewallSettings,
} from "../firewall/firewall.ts";
import { recordedContext, wasEverLoaded } from "../record/record.ts";
import { isPaused } from "../record/state.ts";
import { describeDisabled, readDisabled, STILL_LOADED } from "../record/switch.ts";
import { readFeeds } from "../sources/inputs.ts";
import { describeWithHint, fileError, ignoringFailure, KidoboError } from "../system/errors.ts";
import { statIfPresent } from "../system/files.ts";
import type { Tools } from "../system/tools.ts";
import { coverageWarnings, DOCKER_BYPASS } from "./coverage.ts";
import { unsavedDropWarnings } from "./drop-status.ts";
import { scheduleWarnings } from "./schedule.ts";
import {
  harmWarnings,
  savedRuleWarnings,
  stoppedSyncWarnings,
  type Warning,
  wiringWarnings,
} from "./warnings.ts";

export interface Check {
  readonly name: string;
  readonly status: "OK" | "FAIL" | "SKIP";
  readonly detail: string;
}

/**
 * Scripts know the order of the checks: this many tools come before the files, and any further
 * tools after them.
 */
const FIRST_TOOLS = 5;

interface CheckedTool extends BackendTool {
  readonly unusedBecause?: string;
}

/** `test` returns the detail of a pass, or throws that of a failure. */
async function check(
  name: string,
  skipReason: string | false | undefined,
  test: () => string | Promise<string>,
): Promise<Check> {
  const id = name.replaceAll("-", "_");
  if (skipReason) return { name: id, status: "SKIP", detail: skipReason };
  try {
    return { name: id, status: "OK", detail: await test() };
  } catch (error) {
    return { name: id, status: "FAIL", detail: describeWithHint(error) };
  }
}

function requireAccess(action: string, path: string, mode: number): void {
  try {
    accessSync(path, mode);
  } catch (error) {
    throw fileError(action, path, error);
  }
}

function readableFile(path: string): string {
  if (!statIfPresent(path)?.isFile())
    throw new KidoboError(`there is no file at ${path}; run \`kidobo setup\``);
  requireAccess("read", path, constants.R_OK);
  return path;
}

/**
 * A cache directory that does not exist is fine if it can be made, so this checks and returns the
 * nearest directory above it that exists.
 */
function writableDirectory(path: string): string {
  const stats = statIfPresent(path);
  if (!stats) return writableDirectory(dirname(path));
  if (!stats.isDirectory()) throw new KidoboError(`${path} is not a directory`);
  requireAccess("write to", path, constants.W_OK | constants.X_OK);
  return path;
}

async function requireUsable(tools: Tools, { name, leastVersion }: BackendTool): Promise<string> {
  const path = tools.find(name);
  if (!path) throw new KidoboError(`${name} is not installed`);
  if (!leastVersion) return path;
  // A tool that fails to give its version passes here. Its `sudo_probe` check reports it.
  const answer = await tools.run(name, ["--version"], { unprivileged: true }).catch(() => "");
  const version = /\bv(\d+(\.\d+)+)/.exec(answer)?.[1];
  if (version && Bun.semver.order(version, leastVersion) < 0)
    throw new KidoboError(`${name} ${version} is too old: upgrade it to ${leastVersion} or later`);
  return path;
}

async function allTools({ backend, families }: FirewallSettings): Promise<CheckedTool[]> {
  const tools: CheckedTool[] = [];
  for (const name of BACKEND_NAMES) {
    for (const tool of (await loadBackend(name)).tools) {
      const offBecause = families.includes(tool.family ?? 4) ? undefined : "IPv6 is off";
      const unusedBecause = name === backend ? offBecause : `not used by the ${backend} back end`;
      tools.push({ ...tool, unusedBecause });
    }
  }
  return tools;
}

async function checkKernel(
  kernel: FirewallContext,
): Promise<{ live?: Enforcing; checks: Check[] }> {
  const { backend, hooks } = kernel.settings;
  let live: Enforcing | undefined;
  const access = await check("firewall_access", false, async () => {
    live = await openEnforcing(kernel);
    return `the ${backend} back end can read the firewall`;
  });
  const docker = await check(
    "docker_forward",
    !live?.firewall.seesDocker && "no container chains seen",
    () => (hooks.includes("forward") ? "forwarded traffic is filtered" : DOCKER_BYPASS),
  );
  return { live, checks: [access, docker] };
}

const isMeantToBlock = (paths: Paths): boolean => wasEverLoaded(paths) && !isPaused(paths);

async function blockingWarnings(
  context: Context,
  settings: FirewallSettings,
  live: Enforcing | undefined,
): Promise<Warning[]> {
  const { paths } = context;
  const disabled = readDisabled(paths);
  if (disabled) {
    const rest = live && holdsAnything(live.firewall) ? `, but ${STILL_LOADED}` : "";
    return [{ name: "disabled", detail: describeDisabled(disabled) + rest }];
  }
  if (!live) return [];
  const wiring = wiringWarnings(settings, live, isMeantToBlock(paths));
  // Even if the rules are right, something may have emptied a set.
  const loss = wiring.length === 0 && (await findLoss(context).catch(() => undefined));
  return loss ? [{ name: "wiring", detail: `${loss.problem}; run \`kidobo repair\`` }] : wiring;
}

export async function diagnose(
  context: Context,
): Promise<{ checks: Check[]; warnings: Warning[] }> {
  const { paths } = context;
  let valid: Config | undefined;
  const parse = await check("config_parse", false, () => {
    valid = loadConfig(paths.config);
    return "the config is valid";
  });
  const config = valid ?? defaultConfig();
  const kernel = recordedContext(context, valid ? firewallSettings(valid) : guessSettings(context));
  const { tools, settings } = kernel;
  const sudoSkip = !tools.usesSudo && !tools.find("sudo") && "root needs no sudo";

  const binary = (tool: CheckedTool): Promise<Check> =>
    check(`binary_${tool.name}`, tool.unusedBecause, () => requireUsable(tools, tool));
  const probe = ({ name, probe, unusedBecause }: CheckedTool): Promise<Check> =>
    check(`sudo_probe_${name}`, unusedBecause ?? sudoSkip, async () => {
      await tools.run(name, probe);
      return tools.usesSudo ? "runs through sudo -n" : "runs directly, as root";
    });
  const further = await allTools(settings);
  const first = further.splice(0, FIRST_TOOLS);

  const checks = await Promise.all([
    check("binary_sudo", sudoSkip, () => requireUsable(tools, { name: "sudo", probe: [] })),
    ...first.map(binary),
    check("file_config", false, () => readableFile(paths.config)),
    check("file_blocklist", false, () => readableFile(paths.blocklist)),
    check("cache_writable", false, () => writableDirectory(paths.feedCaches.blocklist)),
    ...first.map(probe),
    ...further.map(binary),
    ...further.map(probe),
    check("config_private", !valid && "the config did not load", () => {
      const exposure = findExposedSecrets(config, paths.config);
      if (exposure) throw new KidoboError(exposure);
      return "no secret is exposed";
    }),
  ]);
  const { live, checks: kernelChecks } = await checkKernel(kernel);
  const feeds = valid && ignoringFailure(() => readFeeds(context, config));
  const warnings = [
    ...(await blockingWarnings(context, settings, live)),
    ...(isMeantToBlock(paths) ? await scheduleWarnings(context, tools) : []),
    ...stoppedSyncWarnings(feeds ?? []),
    ...unsavedDropWarnings(paths),
    ...harmWarnings(paths, config, settings),
    ...coverageWarnings(settings, live?.firewall),
    ...savedRuleWarnings(settings),
  ];
  return { checks: [parse, ...checks, ...kernelChecks], warnings };
}
