import type { ParsedArgs } from "citty";
import type { Context } from "../../config/context.ts";
import { loadConfig } from "../../config/load.ts";
import { listFeeds } from "../../feeds/configured.ts";
import { BACKEND_NAMES, HOOKS, type Hook } from "../../firewall/firewall.ts";
import { parseTarget } from "../../formats/addresses/in-targets.ts";
import { parseGroup } from "../../lists/groups.ts";
import { binaryPlace, planBinary } from "../../setup/binary.ts";
import {
  carryOutProposal,
  previewProposal,
  requireApplicable,
  saveRequests,
} from "../../setup/carry-out.ts";
import { findChanges } from "../../setup/changes.ts";
import { type Choices, defaultFeeds, notYetAllowed, propose } from "../../setup/proposal.ts";
import { requireRoot, type Survey, surveyHost } from "../../setup/survey.ts";
import { readStatus } from "../../status/status.ts";
import { EXIT, KidoboError, usageError } from "../../system/errors.ts";
import { quote } from "../../system/text.ts";
import { requireEnabled } from "../../undo/trial.ts";
import { ALLOW_LOCKOUT, choice, defineCommand, toggle, valued } from "../command.ts";
import { Screen } from "../screen.ts";
import { agrees, askFeeds, askLogins } from "../setup/questions.ts";
import { humanReport, jsonReport } from "../setup/report.ts";
import { hasSucceeded } from "../setup/summary.ts";
import { invalidTarget } from "../target-input.ts";

const FLAGS = {
  yes: toggle("Ask nothing, and apply without a trial"),
  allow: { ...valued("ADDRESS", "Never block this; more may follow it"), repeatable: true },
  feeds: {
    ...valued(
      "NAME|URL",
      "Add these in place of the recommended ones, with commas between, or none",
    ),
    repeatable: true,
  },
  backend: choice([...BACKEND_NAMES], "Default: the one that suits this host"),
  chains: {
    ...valued("CHAIN", "Such as input,forward, or none. Default: what suits this host"),
    repeatable: true,
  },
  "dry-run": toggle("Show the proposal, and change nothing"),
  format: choice(["human", "json"], "json tells what changed; it needs --yes or --dry-run"),
  ...ALLOW_LOCKOUT,
};

function readChains(text: string | undefined): Hook[] | undefined {
  if (text === undefined) return undefined;
  if (text === "none") return [];
  return [...new Set(text.toLowerCase().split(/\s*,\s*/))].map((word) => {
    const hook = HOOKS.find((name) => name === word);
    if (hook) return hook;
    throw usageError(`--chains takes ${HOOKS.join(", ")} or none, and not ${quote(word)}`);
  });
}

function readChoices(args: ParsedArgs<typeof FLAGS>): Choices {
  if (!args.allow && args._.length > 0) throw usageError(`put --allow before ${quote(args._[0])}`);
  const words = [...(args.allow?.split(/[\s,]+/) ?? []), ...args._].filter(Boolean);
  const allow = words.map((word) => {
    const subject = parseTarget(word) ?? parseGroup(word);
    if (subject) return subject;
    throw usageError(invalidTarget(word));
  });
  // A comma separates feeds only before a name, a URL or a path, since a URL's query may hold one.
  const feeds = args.feeds
    ?.split(/,\s+|,(?=https?:|[\w-]+(?:,|$)|\.?\/)/i)
    .filter((name) => name !== "none");
  return { allow, feeds, backend: args.backend, chains: readChains(args.chains) };
}

async function askForChoices(context: Context, survey: Survey, given: Choices): Promise<Choices> {
  const screen = new Screen(context);
  const { config } = survey;
  const configured = listFeeds(config, context.paths, []);
  return {
    ...given,
    isTried: true,
    logins: await askLogins(screen, notYetAllowed(context, config, survey.logins)),
    feeds: given.feeds ?? (await askFeeds(screen, defaultFeeds(survey), configured)),
  };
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
      "sudo kidobo setup --yes --chains input,forward --format json",
      "./kidobo setup --dry-run",
    ],
  },
  operands: { usage: "[ADDRESS...]" },
  args: FLAGS,
  async run(context, args) {
    const { paths } = context;
    const screen = new Screen(context);
    const given = readChoices(args);
    const { "allow-lockout": allowLockout, "dry-run": isDryRun } = args;
    const [asks, isJson] = [!args.yes && !isDryRun, args.format === "json"];
    if (asks && (isJson || !screen.canAsk))
      throw usageError(
        `setup asks questions, and ${isJson ? "JSON has no room for them" : "this is no terminal"}`,
        "Pass --yes to take its proposals.",
      );
    if (!isDryRun) requireRoot(context, "setup");
    if (asks) requireEnabled(context);
    const survey = await surveyHost(context);
    // This first proposal finds whatever would stop setup anyway, before any question is asked.
    let proposal = propose(context, survey, given);
    const binary = paths.root ? undefined : binaryPlace();
    if (asks) proposal = propose(context, survey, await askForChoices(context, survey, given));

    const preview = await previewProposal(context, proposal, isDryRun);
    const binaryFiles = binary ? planBinary(binary) : [];
    const changes = await findChanges(context, proposal, preview, { binary, binaryFiles });
    const report = (isJson ? jsonReport : humanReport)(context, {
      proposal,
      preview,
      changes,
      binary,
      binaryFiles,
    });
    report.proposal();
    requireApplicable(context, preview, allowLockout);
    if (isDryRun) return void report.dryRun();

    if (changes.length === 0) await saveRequests(context, preview);
    else if (asks && !(await agrees(screen, "Go ahead?")))
      throw new KidoboError("nothing was changed");
    else await carryOutProposal(context, proposal, preview, { binary, allowLockout });
    const status = await readStatus(context, loadConfig(paths.config));
    report.outcome(status);
    return hasSucceeded(status) ? EXIT.ok : EXIT.failure;
  },
});
