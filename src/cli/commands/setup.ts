import type { ParsedArgs } from "citty";
import type { Context } from "../../config/context.ts";
import { loadConfig } from "../../config/load.ts";
import { listFeeds } from "../../feeds/configured.ts";
import { BACKEND_NAMES } from "../../firewall/backends.ts";
import { parseGroup } from "../../lists/groups.ts";
import { parseTarget } from "../../lookup/targets.ts";
import { binaryPlace, installBinary } from "../../setup/binary.ts";
import {
  canRunUnits,
  previewProposal,
  putUnitsToWork,
  requireApplicable,
  saveProposal,
} from "../../setup/carry-out.ts";
import {
  type Choices,
  defaultFeeds,
  lookAround,
  notYetAllowed,
  type Proposal,
  propose,
  type Starting,
} from "../../setup/proposal.ts";
import { requireRoot } from "../../setup/survey.ts";
import { type Before, noteBefore, readOwnFiles, takeBack } from "../../setup/take-back.ts";
import { readStatus } from "../../status/status.ts";
import { type SyncOptions, sync } from "../../sync/sync.ts";
import { EXIT, KidoboError, usageError } from "../../system/errors.ts";
import { quote } from "../../system/text.ts";
import { NotConfirmed, requireEnabled, tryChange } from "../../undo/trial.ts";
import { ALLOW_LOCKOUT, choice, defineCommand, toggle, valued } from "../command.ts";
import { Screen } from "../screen.ts";
import { agrees, askFeeds, askLogins } from "../setup/questions.ts";
import { proposalRows, showOutcome } from "../setup/summary.ts";
import { invalidTarget } from "../target-input.ts";

const TRIAL_SECS = 60;

const FLAGS = {
  yes: toggle("Ask nothing, and apply without a trial"),
  allow: { ...valued("ADDRESS", "Never block this; more may follow it"), repeatable: true },
  feeds: { ...valued("NAME|URL", "Add these, with commas between, or none"), repeatable: true },
  backend: choice(BACKEND_NAMES, "Default: the one that suits this host"),
  "dry-run": toggle("Show the proposal, and change nothing"),
  ...ALLOW_LOCKOUT,
};

function readChoices(args: ParsedArgs<typeof FLAGS>): Choices {
  if (!args.allow && args._.length > 0) throw usageError(`put --allow before ${quote(args._[0])}`);
  const words = [...(args.allow?.split(/[\s,]+/) ?? []), ...args._].filter(Boolean);
  const allow = words.map((word) => {
    const subject = parseTarget(word) ?? parseGroup(word);
    if (subject) return subject;
    throw usageError(invalidTarget(word));
  });
  // A comma within a URL's query is no separator.
  const feeds = args.feeds
    ?.split(/,\s+|,(?=https?:|[\w-]+(?:,|$)|\.?\/)/i)
    .filter((name) => name !== "none");
  return { allow, feeds, backend: args.backend };
}

async function askAround(context: Context, starting: Starting, given: Choices): Promise<Choices> {
  const screen = new Screen(context);
  const { config, survey } = starting;
  const configured = listFeeds(config, context.paths, []).map(({ url }) => url);
  return {
    ...given,
    isTried: true,
    logins: await askLogins(screen, notYetAllowed(context, config, survey.logins)),
    feeds: given.feeds ?? (await askFeeds(screen, defaultFeeds(starting), configured)),
  };
}

async function applyOnTrial(
  context: Context,
  proposal: Proposal,
  before: Before,
  options: SyncOptions,
): Promise<void> {
  const written = readOwnFiles(context.paths);
  try {
    const { pins } = proposal;
    await tryChange(context, { sync: options, repin: pins && (() => pins) }, TRIAL_SECS);
  } catch (cause) {
    await takeBack(context, proposal, before, written);
    if (cause instanceof NotConfirmed) throw new KidoboError("not confirmed, so setup is undone");
    context.log.warn("setup is undone");
    throw cause;
  }
}

async function keepUpdated(context: Context, binary: string): Promise<void> {
  const { log } = context;
  if (!canRunUnits(context))
    return log.warn(
      "there is no systemd, so nothing updates the list or loads it at boot",
      "Have cron run `kidobo sync`.",
    );
  for (const { path, outcome } of await putUnitsToWork(context, binary))
    if (outcome === "edited") log.warn(`kept ${path}, which has been edited`);
}

export default defineCommand({
  meta: {
    description: "Look at this host, propose how to protect it, and do so",
    details:
      "It changes nothing before its last question. " +
      "Run again, it keeps what is configured and changes only what is asked.",
    examples: [
      "sudo ./kidobo setup",
      "sudo ./kidobo setup --yes --allow 198.51.100.7 --feeds spamhaus-drop-json",
      "./kidobo setup --dry-run",
    ],
  },
  operands: { usage: "[ADDRESS...]" },
  args: FLAGS,
  async run(context, args) {
    const { paths } = context;
    const screen = new Screen(context);
    const given = readChoices(args);
    const asks = !args.yes && !args["dry-run"];
    if (asks && !screen.canAsk)
      throw usageError(
        "setup asks questions, and this is no terminal",
        "Pass --yes to take its proposals.",
      );
    if (!args["dry-run"]) requireRoot(context, "setup");
    if (asks) requireEnabled(context);
    const starting = lookAround(context);
    // What would stop it anyway comes before any question.
    let proposal = propose(context, starting, given);
    const binary = paths.root ? undefined : binaryPlace();
    if (asks) proposal = propose(context, starting, await askAround(context, starting, given));

    const preview = await previewProposal(context, proposal);
    screen.line("");
    screen.table(proposalRows(proposal, preview, binary, canRunUnits(context)));
    screen.line("");
    requireApplicable(context, preview, args["allow-lockout"]);
    if (args["dry-run"]) return void screen.line("Nothing was changed.");
    if (asks && !(await agrees(screen, "Go ahead?"))) throw new KidoboError("nothing was changed");

    const before = noteBefore(context, starting, binary);
    if (binary) installBinary(binary);
    const options = {
      ...(await saveProposal(context, proposal, preview)),
      allowLockout: args["allow-lockout"],
    };
    await (asks ? applyOnTrial(context, proposal, before, options) : sync(context, options));
    if (binary) await keepUpdated(context, binary);
    const isProtected = showOutcome(
      screen,
      await readStatus(context, loadConfig(paths.config)),
      preview,
    );
    return isProtected ? EXIT.ok : EXIT.failure;
  },
});
