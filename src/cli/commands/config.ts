import { stringifyTOML } from "confbox/toml";
import { loadConfig } from "../../config/load.ts";
import { withoutSecrets } from "../../system/redact.ts";
import { printable, withUnicodeEscapes } from "../../system/text.ts";
import { choice, defineCommand } from "../command.ts";
import { Screen } from "../screen.ts";

const show = defineCommand({
  meta: {
    description: "Print the effective config, with defaults and without secrets",
    examples: ["kidobo config show"],
  },
  args: { format: choice(["toml", "json"]) },
  async run(context, args) {
    const shown = withoutSecrets(loadConfig(context.paths.config));
    if (args.format === "json") new Screen(context).json(shown);
    else
      context.stdout.write(
        `${stringifyTOML(shown).trimEnd().split("\n").map(withUnicodeEscapes).join("\n")}\n`,
      );
  },
});

const path = defineCommand({
  meta: {
    description: "Print the path of the config file",
    examples: ['sudoedit "$(kidobo config path)"'],
  },
  async run({ stdout, paths }) {
    stdout.write(`${printable(paths.config)}\n`);
  },
});

export default defineCommand({
  ...show,
  meta: {
    description: "Show the config, or where it is",
    details: "With no command, this shows it.",
    examples: [...show.meta.examples, ...path.meta.examples],
  },
  subCommands: { show: async () => show, path: async () => path },
});
