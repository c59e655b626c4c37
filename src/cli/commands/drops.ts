import type { Network } from "../../cidr/network.ts";
import type { Context } from "../../config/context.ts";
import { loadConfig } from "../../config/load.ts";
import type { Config } from "../../config/schema.ts";
import { type DropView, viewDrops } from "../../drops/view.ts";
import { parseTarget } from "../../formats/addresses/in-targets.ts";
import { describeCheckpoint, findCheckpoint, timeOf } from "../../history/when.ts";
import { describeDisabled, readDisabled } from "../../record/switch.ts";
import { EXIT, KidoboError, usageError } from "../../system/errors.ts";
import { counted, quote } from "../../system/text.ts";
import { DAY_MS, formatTime, parseDuration } from "../../system/time.ts";
import { choice, countFlag, defineCommand, exclusive, toggle, valued } from "../command.ts";
import { databasesOf } from "../origin.ts";

/** A bare number may be a duration that lacks its unit, so this says how it was read. */
function timeOfCheckpoint({ paths, log }: Context, id: string): number {
  log.info(`--since ${id} is read as a checkpoint; for hours or days, write ${id}h or ${id}d`);
  const checkpoint = findCheckpoint(paths, id);
  log.info(`since ${describeCheckpoint(checkpoint)}`);
  return checkpoint.time;
}

function readSince(context: Context, when: string | undefined): number {
  const now = Date.now();
  if (when === undefined) return now - DAY_MS;
  const text = parseDuration(when) === undefined ? when : `${when} ago`;
  const time = timeOf(text, now);
  if (time === undefined) return timeOfCheckpoint(context, text);
  // Times are shown in whole seconds, and one that is copied from there must include its drops.
  const since = text.endsWith("ago") ? time : time - (time % 1000);
  if (since <= now) return since;
  throw usageError(
    `--since ${formatTime(since)} is in the future`,
    "A time is UTC unless it says otherwise, as 2026-01-31T14:00+01:00 does.",
  );
}

function readAddress(text: string | undefined): Network | undefined {
  const address = text === undefined ? undefined : parseTarget(text);
  if (text === undefined || address) return address;
  throw usageError(`${quote(text)} is not an address or a CIDR`, "For a time, use --since.");
}

function whyOff({ firewall, history }: Config): [problem: string, remedy: string] | undefined {
  const problem = "drops are not recorded";
  if (!firewall.record_drops)
    return [problem, "Set record_drops = true under [firewall] in the config, and then sync."];
  if (history.keep_days === 0) return [problem, "They keep to history.keep_days, which is 0."];
  if (firewall.chains.length > 0) return undefined;
  return [problem, "With firewall.chains empty, kidobo has no rule that could count them."];
}

/** Says what the figures lack. A report of no drops from a host that counts none would mislead. */
function reportGaps({ log, paths }: Context, config: Config, view: DropView): void {
  const { began, futurePackets } = view.summary.log;
  const off = whyOff(config);
  const disabled = readDisabled(paths);
  if (off && began === undefined) throw new KidoboError(off[0], { hint: off[1] });
  if (view.kernelError) log.error(`the drops since the last sync are missing: ${view.kernelError}`);
  else if (off) log.warn(`${off[0]} now`, off[1]);
  else if (disabled) log.warn(`${describeDisabled(disabled)}, and drops nothing`);
  else if (!view.isTallying)
    log.warn(
      "the kernel is not counting drops now",
      "`kidobo sync` puts that right, or tells why not.",
    );
  if (futurePackets > 0)
    log.warn(`left out ${counted(futurePackets, "packet")} recorded by a clock that was ahead`);
}

export default defineCommand({
  meta: {
    description: "Show who was dropped, by which list, and on which port",
    details:
      "It covers the last 24 hours, up to this moment. With an address, it tells whether, when " +
      "and why that one was dropped. It needs firewall.record_drops, and root.",
    examples: [
      "sudo kidobo drops",
      "sudo kidobo drops 203.0.113.7 --since 7d",
      "sudo kidobo drops --top 100 --format csv",
    ],
  },
  operands: { usage: "[ADDRESS]" },
  args: {
    since: valued("WHEN", 'A time such as 2026-01-31T14:00, "3d ago" or 3d, or a checkpoint'),
    top: valued("N", "Show the N heaviest of each list"),
    format: choice(["human", "json", "csv"]),
    save: toggle("Only move the kernel's count to the disk, as before a shutdown"),
  },
  async run(context, { _: [address], format = "human", ...args }) {
    const hasQuestion = [address, args.since, args.top].some((given) => given !== undefined);
    exclusive({ "--save": args.save, "an address, --since or --top": hasQuestion });
    if (args.save) return void (await (await import("../../drops/move.ts")).saveDrops(context));
    const within = readAddress(address);
    const [since, top] = [readSince(context, args.since), countFlag("top", args.top)];
    const config = loadConfig(context.paths.config);
    const view = await viewDrops(context, config, { since, within });
    reportGaps(context, config, view);
    const databases = await databasesOf(context, config);
    const report = { ...view, context, config, within, top, databases };
    if (format === "human") {
      (await import("../drops/human.ts")).printScreen(report);
      if (within) await (await import("../drops/present.ts")).printPresent(report, within);
    } else {
      const { printCsv, printJson } = await import("../drops/data.ts");
      (format === "json" ? printJson : printCsv)(report);
    }
    return view.kernelError || databases?.hasFailed ? EXIT.failure : EXIT.ok;
  },
});
