import type { Context } from "../../config/context.ts";
import { parseTarget } from "../../formats/addresses/in-targets.ts";
import { listCheckpoints, lostIds } from "../../history/checkpoints.ts";
import { unlessDamaged } from "../../history/damage.ts";
import { foldedEntries, lengthOf, singleEntries } from "../../history/runs.ts";
import { timelineOf } from "../../history/timeline.ts";
import { verifyHistory } from "../../history/verify.ts";
import { neededByPins } from "../../pins/pins.ts";
import { allPauses } from "../../record/state.ts";
import { EXIT, KidoboError } from "../../system/errors.ts";
import { counted, plural, someOf } from "../../system/text.ts";
import { choice, countFlag, defineCommand, exclusive, toggle, valued } from "../command.ts";
import { checkpointJson, showCheckpoint, showRun, showStep, stepJson } from "../history-output.ts";
import { Screen } from "../screen.ts";
import { invalidTarget } from "../target-input.ts";

const ENTRIES_SHOWN = 20;

/**
 * Returns the exit code. If checkpoints are lost, what was shown is incomplete, and that is an
 * error.
 */
function checkForLoss({ paths, log }: Context): number {
  const lost = unlessDamaged(() => lostIds(paths)) ?? [];
  if (lost.length === 0) return EXIT.ok;
  log.error(`the history is incomplete: it has lost checkpoint ${someOf(lost, 10)}`);
  return EXIT.failure;
}

interface View {
  readonly asJson: boolean;
  readonly limit?: number;
  /** A person is reading, and has not asked for every checkpoint. */
  readonly isBrief: boolean;
}

function describeUnshown(older: number, limit: number): string {
  if (older === 0) return "--all shows each checkpoint by itself.";
  const count = counted(older, "older checkpoint");
  return `${count}: --limit ${2 * limit} shows more, and --all each by itself.`;
}

function list(context: Context, view: View): number {
  const { paths, log, stdout } = context;
  const { asJson, isBrief, limit = isBrief ? ENTRIES_SHOWN : Infinity } = view;
  const screen = new Screen(context);
  const stamps = listCheckpoints(paths);
  const pauses = Map.groupBy(allPauses(paths), ({ checkpoint }) => checkpoint);
  const entries = isBrief
    ? foldedEntries(paths, stamps, new Set(pauses.keys()))
    : singleEntries(paths, stamps);
  const objects: object[] = [];
  let [older, hasFolded, hasDamage] = [stamps.length, false, false];
  for (const entry of entries.take(limit)) {
    older -= entry.kind === "run" ? lengthOf(entry) : 1;
    if (entry.kind === "run") {
      hasFolded = true;
      showRun(screen, entry);
    } else if (entry.kind === "damaged") {
      hasDamage = true;
      log.error(`checkpoint ${entry.id} is damaged`);
    } else {
      const own = pauses.get(entry.id) ?? [];
      if (asJson) objects.push(checkpointJson(entry, own));
      else showCheckpoint(screen, entry, own);
    }
  }
  if (asJson) screen.json(objects);
  else if (stamps.length === 0)
    screen.line("No checkpoints yet. A sync leaves one, unless history.keep_days is 0.");
  else if (stdout.isTerminal && (older > 0 || hasFolded))
    screen.line(["dim", describeUnshown(older, limit)]);
  return hasDamage ? EXIT.failure : checkForLoss(context);
}

function follow(context: Context, text: string, { asJson, limit = Infinity }: View): number {
  const target = parseTarget(text);
  if (!target) throw new KidoboError(invalidTarget(text));
  const screen = new Screen(context);
  const all = timelineOf(context, target, allPauses(context.paths));
  const older = Math.max(0, all.length - limit);
  const steps = all.slice(older);
  if (asJson) screen.json(steps.map(stepJson));
  else {
    if (older > 0 && context.stdout.isTerminal)
      screen.line(["dim", `--limit leaves out ${plural(older, "older step")}.`]);
    for (const [index, step] of steps.entries()) showStep(screen, step, older + index);
  }
  return checkForLoss(context);
}

function verify(context: Context, asJson: boolean): number {
  const screen = new Screen(context);
  const result = verifyHistory(context.paths, () => neededByPins(context.paths));
  const { checkpoints, versions, problems } = result;
  if (asJson) screen.json(result);
  for (const { problem, checkpoints: ids } of problems)
    context.log.error(
      problem,
      ...(ids.length > 0 ? [`Checkpoints affected: ${someOf(ids, 10)}`] : []),
    );
  if (problems.length > 0) {
    const afresh = `run \`kidobo resume\`, and delete ${context.paths.history}`;
    const hint = `The other checkpoints still answer. To start afresh, ${afresh}.`;
    throw new KidoboError("the history is damaged", { hint });
  }
  const stored = `${plural(checkpoints, "checkpoint")} and ${plural(versions, "version")} of lists`;
  if (!asJson) screen.line(`The history is sound: ${stored}.`);
  return EXIT.ok;
}

export default defineCommand({
  meta: {
    description: "List the checkpoints, or tell what became of an address",
    details:
      "Each sync that changes something leaves a checkpoint. A terminal gets the newest " +
      `${ENTRIES_SHOWN}, and a run of bans and logins counts as one. With an address, this tells when ` +
      "each source listed it, when it was blocked, and who banned it and why.",
    examples: [
      "kidobo history",
      "kidobo history --all --limit 100",
      "kidobo history 203.0.113.7",
      "kidobo history --verify",
    ],
  },
  operands: { usage: "[IP]" },
  args: {
    limit: valued("N", "Show only the newest N"),
    all: toggle("Show each checkpoint by itself, as in a pipe"),
    verify: toggle("Read all of the history, and exit with 1 if any of it is damaged"),
    format: choice(["human", "json"]),
  },
  async run(context, { _: [address], ...args }) {
    exclusive({ "an address": address !== undefined, "--verify": args.verify });
    exclusive({ "--limit": args.limit, "--verify": args.verify });
    const asJson = args.format === "json";
    if (args.verify) return verify(context, asJson);
    const isBrief = context.stdout.isTerminal && !asJson && !args.all;
    const view = { asJson, isBrief, limit: countFlag("limit", args.limit) };
    return address === undefined ? list(context, view) : follow(context, address, view);
  },
});
