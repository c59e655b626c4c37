import type { Context } from "../../config/context.ts";
import { parseTarget } from "../../formats/addresses/in-targets.ts";
import {
  type Checkpoint,
  listCheckpoints,
  lostIds,
  readCheckpoint,
} from "../../history/checkpoints.ts";
import { unlessDamaged } from "../../history/damage.ts";
import type { Pause } from "../../history/pauses.ts";
import { timelineOf } from "../../history/timeline.ts";
import { verifyHistory } from "../../history/verify.ts";
import { neededByPins } from "../../pins/pins.ts";
import { allPauses } from "../../record/state.ts";
import { EXIT, KidoboError } from "../../system/errors.ts";
import { plural, someOf } from "../../system/text.ts";
import { choice, defineCommand, exclusive, toggle } from "../command.ts";
import { checkpointJson, showCheckpoint, showStep, stepJson } from "../history-output.ts";
import { Screen } from "../screen.ts";
import { invalidTarget } from "../target-input.ts";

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

function list(context: Context, asJson: boolean): number {
  const { paths, log } = context;
  const screen = new Screen(context);
  const stamps = listCheckpoints(paths).reverse();
  const checkpoints = stamps.flatMap((stamp) => {
    const checkpoint = unlessDamaged(() => readCheckpoint(paths, stamp));
    if (!checkpoint) log.error(`checkpoint ${stamp.id} is damaged`);
    return checkpoint ?? [];
  });
  const pauses = Map.groupBy(allPauses(paths), ({ checkpoint }) => checkpoint);
  const pausesOf = ({ id }: Checkpoint): Pause[] => pauses.get(id) ?? [];
  if (asJson) screen.json(checkpoints.map((one) => checkpointJson(one, pausesOf(one))));
  else if (stamps.length === 0)
    screen.line("No checkpoints yet. A sync leaves one, unless history.keep_days is 0.");
  else
    for (const checkpoint of checkpoints) showCheckpoint(screen, checkpoint, pausesOf(checkpoint));
  return checkpoints.length < stamps.length ? EXIT.failure : checkForLoss(context);
}

function follow(context: Context, text: string, asJson: boolean): number {
  const target = parseTarget(text);
  if (!target) throw new KidoboError(invalidTarget(text));
  const screen = new Screen(context);
  const steps = timelineOf(context, target, allPauses(context.paths));
  if (asJson) screen.json(steps.map(stepJson));
  else for (const [index, step] of steps.entries()) showStep(screen, step, index);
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
      "Each sync that changes something leaves a checkpoint. With an address, this tells when " +
      "each source listed it, when it was blocked, and who banned it and why.",
    examples: ["kidobo history", "kidobo history 203.0.113.7", "kidobo history --verify"],
  },
  operands: { usage: "[IP]" },
  args: {
    verify: toggle("Read all of the history, and exit with 1 if any of it is damaged"),
    format: choice(["human", "json"]),
  },
  async run(context, { _: [address], ...args }) {
    exclusive({ "an address": address !== undefined, "--verify": args.verify });
    const asJson = args.format === "json";
    if (args.verify) return verify(context, asJson);
    return address === undefined ? list(context, asJson) : follow(context, address, asJson);
  },
});
