/** Prints the man page, made from the command definitions. */
import { version } from "../../package.json";
import { allCommands, type Command, GLOBAL_FLAGS } from "../../src/cli/command.ts";
import { flagRows, type HelpRow, usageLine } from "../../src/cli/help.ts";
import { root } from "../../src/cli/root.ts";
import { resolvePaths } from "../../src/config/paths.ts";

const roff = (text: string): string =>
  `\\&${text.replaceAll("\\", "\\e").replaceAll("-", "\\-").replaceAll("`", "\\(aq")}`;

const definitions = (rows: readonly HelpRow[]): string[] =>
  rows.flatMap(([term, text]) => [".TP", `\\fB${roff(term)}\\fR`, roff(text)]);

const examples = (command: Command): string[] => [
  ".PP",
  ".EX",
  ...command.meta.examples.map(roff),
  ".EE",
];

const describe = ([path, command]: [string[], Command]): string[] => [
  `.SS "${roff(usageLine(path, command))}"`,
  roff(`${command.meta.description}. ${command.meta.details ?? ""}`.trim()),
  ...definitions(flagRows(command.args ?? {})),
  ...examples(command),
];

const paths = resolvePaths({}, "/");
const commands = await allCommands(root);
const groups = Object.entries(root.groups ?? {}).flatMap(([heading, group]) => [
  `.SH "COMMANDS: ${heading.toUpperCase()}"`,
  ...commands.filter(([[name]]) => name in group).flatMap(describe),
]);

const page = [
  `.TH KIDOBO 8 "" "kidobo ${version}" "System Administration"`,
  ...[".SH NAME", `kidobo \\- ${roff(root.meta.description)}`],
  ...[".SH SYNOPSIS", roff(usageLine([], root)), ".PP", roff(root.meta.details ?? "")],
  ...[".SH OPTIONS", ...definitions(flagRows(GLOBAL_FLAGS))],
  ...groups,
  ...[
    ".SH EXIT STATUS",
    "0 for success, 1 for a failure, 2 for a usage error, 130 after SIGINT, 143 after SIGTERM.",
  ],
  ".SH FILES",
  ...definitions([
    [paths.config, "The config."],
    [`${paths.blocklist}, ${paths.allowlist}`, "Bans and allowances."],
    [paths.cacheDirectory, "Cached feeds, and the record of the last sync."],
    ["/usr/share/doc/kidobo", "The manual, with every config key and environment variable."],
  ]),
  ...[".SH EXAMPLES", ...examples(root).slice(1)],
];
console.log(page.join("\n"));
