import type { ParsedArgs } from "citty";
import type { Context } from "../../config/context.ts";
import { loadConfig } from "../../config/load.ts";
import { listFeeds } from "../../feeds/configured.ts";
import { BACKEND_NAMES } from "../../firewall/backends.ts";
import { parseTarget } from "../../formats/addresses/in-targets.ts";
import { parseGroup } from "../../lists/groups.ts";
import { binaryPlace } from "../../setup/binary.ts";
import { carryOutProposal, previewProposal, requireApplicable } from "../../setup/carry-out.ts";
import { type Choices, defaultFeeds, notYetAllowed, propose } from "../../setup/proposal.ts";
import { requireRoot, type Survey, surveyHost } from "../../setup/survey.ts";
import { readStatus } from "../../status/status.ts";
import { EXIT, KidoboError, usageError } from "../../system/errors.ts";
import { quote } from "../../system/text.ts";
import { requireEnabled } from "../../undo/trial.ts";
import { ALLOW_LOCKOUT, choice, defineCommand, toggle, valued } from "../command.ts";
import { Screen } from "../screen.ts";
import { agrees, askFeeds, askLogins } from "../setup/questions.ts";
import { proposalRows, showOutcome } from "../setup/summary.ts";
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
  // A comma separates feeds only before a name, a URL or a path, since a URL's query may hold one.
  const feeds = args.feeds
    ?.split(/,\s+|,(?=https?:|[\w-]+(?:,|$)|\.?\/)/i)
    .filter((name) => name !== "none");
  return { allow, feeds, backend: args.backend };
}

async function askForChoices(context: Context, survey: Survey, given: Choices): Promise<Choices> {
  const screen = new Screen(context);
  const { config } = survey;
  const configured = listFeeds(config, context.paths, []).map(({ url }) => url);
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
      "./kidobo setup --dry-run",
    ],
  },
  operands: { usage: "[ADDRESS...]" },
  args: FLAGS,
  async run(context, args) {
    const { paths } = context;
    const screen = new Screen(context);
    const given = readChoices(args);
    const allowLockout = args["allow-lockout"];
    const asks = !args.yes && !args["dry-run"];
    if (asks && !screen.canAsk)
      throw usageError(
        "setup asks questions, and this is no terminal",
        "Pass --yes to take its proposals.",
      );
    if (!args["dry-run"]) requireRoot(context, "setup");
    if (asks) requireEnabled(context);
    const survey = surveyHost(context);
    // This first proposal finds whatever would stop setup anyway, before any question is asked.
    let proposal = propose(context, survey, given);
    const binary = paths.root ? undefined : binaryPlace();
    if (asks) proposal = propose(context, survey, await askForChoices(context, survey, given));

    const preview = await previewProposal(context, proposal);
    screen.line("");
    screen.table(proposalRows(context, proposal, preview, binary));
    screen.line("");
    requireApplicable(context, preview, allowLockout);
    if (args["dry-run"]) return void screen.line("Nothing was changed.");
    if (asks && !(await agrees(screen, "Go ahead?"))) throw new KidoboError("nothing was changed");

    await carryOutProposal(context, proposal, preview, { binary, allowLockout });
    const status = await readStatus(context, loadConfig(paths.config));
    return showOutcome(context, status, preview) ? EXIT.ok : EXIT.failure;
  },
});
