/** Completion scripts, made from the command definitions. */

import { usageError } from "../../system/errors.ts";
import {
  allCommands,
  type Command,
  defineCommand,
  type Flag,
  GLOBAL_FLAGS,
  spellings,
} from "../command.ts";

/** What may be typed at one place in the tree of commands. */
interface Place {
  /** The command's words, each after a slash, as in `/allow/add`. */
  readonly id: string;
  readonly words: [word: string, description: string][];
  readonly flags: [name: string, flag: Flag][];
}

function toPlaces(commands: [readonly string[], Command][]): Place[] {
  const idOf = (path: readonly string[]): string => path.map((word) => `/${word}`).join("");
  return commands.map(([path, { args, operands }]) => ({
    id: idOf(path),
    words: [
      ...commands
        .filter(([other]) => other.length > 0 && idOf(other.slice(0, -1)) === idOf(path))
        .map(([other, { meta }]): [string, string] => [other[path.length], meta.description]),
      ...(operands?.choices ?? []).map((choice): [string, string] => [choice, ""]),
    ],
    flags: Object.entries<Flag>({ ...args, ...GLOBAL_FLAGS }),
  }));
}

const posixQuoted = (text: string): string => `'${text.replaceAll("'", "'\\''")}'`;
const fishQuoted = (text: string): string => `'${text.replace(/['\\]/g, "\\$&")}'`;
const commandIds = (places: Place[]): string[] => places.slice(1).map(({ id }) => id);

/**
 * Makes the `case` branches that complete the value of a flag. Each matches the place and the word
 * before the cursor, as in `"/lookup:--format"`.
 */
function valueBranches(places: Place[], files: string, choose: (words: string) => string): string {
  function action({ options, valueHint }: Flag): string {
    if (options) return choose(options.join(" "));
    return valueHint === "PATH" ? files : ":";
  }
  const branches = places.flatMap(({ id, flags }) =>
    flags
      .filter(([, flag]) => flag.type !== "boolean")
      .map(([name, flag]) => `    "${id}:--${name}") ${action(flag)} ;;`),
  );
  return branches.join("\n");
}

function bash(places: Place[]): string {
  const choose = (words: string): string => `COMPREPLY=($(compgen -W "${words}" -- "$current"))`;
  const branches = places.map(({ id, words, flags }) => {
    const all = [...words.map(([word]) => word), ...flags.flatMap(spellings)];
    return `    "${id}":*) ${choose(all.join(" "))} ;;`;
  });
  return `_kidobo() {
  local current=\${COMP_WORDS[COMP_CWORD]} place="" word
  for word in "\${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
    case "$place/$word" in ${commandIds(places).join("|")}) place="$place/$word" ;; esac
  done
  COMPREPLY=()
  case "$place:\${COMP_WORDS[COMP_CWORD-1]}" in
${valueBranches(places, "compopt -o default", choose)}
${branches.join("\n")}
  esac
}
complete -F _kidobo kidobo
`;
}

function zsh(places: Place[]): string {
  const branches = places.map(({ id, words, flags }) => {
    const described = flags.flatMap((entry) =>
      spellings(entry).map((word) => [word, entry[1].description]),
    );
    const choices = [...words, ...described].map((pair) => pair.filter(Boolean).join(":"));
    return `    "${id}":*) choices=(${choices.map(posixQuoted).join(" ")}) ;;`;
  });
  return `#compdef kidobo
_kidobo() {
  local place="" word
  local -a choices
  for word in "\${(@)words[2,CURRENT-1]}"; do
    case "$place/$word" in ${commandIds(places).join("|")}) place="$place/$word" ;; esac
  done
  case "$place:\${words[CURRENT-1]}" in
${valueBranches(places, "_files", (words) => `choices=(${words})`)}
${branches.join("\n")}
  esac
  (( $#choices )) && _describe kidobo choices
}
if [[ \${funcstack[1]} == _kidobo ]]; then _kidobo "$@"; else compdef _kidobo kidobo; fi
`;
}

function fishFlag([name, flag]: [string, Flag]): string {
  const { options, valueHint, description = "" } = flag;
  const words = spellings([name, flag]).map((word) =>
    word.replace(/^--/, "-l ").replace(/^-(\w)$/, "-s $1"),
  );
  if (options) words.push(`-x -a '${options.join(" ")}'`);
  else if (valueHint) words.push(valueHint === "PATH" ? "-r -F" : "-x");
  return `${words.join(" ")} -d ${fishQuoted(description)}`;
}

function fish(places: Place[]): string {
  const lines = places.flatMap(({ id, words, flags }) => {
    const choices = words.map(([word, description]) => `-a ${word} -d ${fishQuoted(description)}`);
    const complete = `complete -c kidobo -n '__kidobo_at "${id}"'`;
    return [...choices, ...flags.map(fishFlag)].map((rest) => `${complete} ${rest}`);
  });
  return `function __kidobo_at
  set -l place ""
  for word in (commandline -opc)[2..-1]
    contains -- "$place/$word" ${commandIds(places).join(" ")}; and set place "$place/$word"
  end
  test "$place" = "$argv[1]"
end
complete -c kidobo -f
${lines.join("\n")}
`;
}

const SHELLS = new Map(Object.entries({ bash, zsh, fish }));

export const completionsFor = (root: Command): Command =>
  defineCommand({
    meta: {
      description: "Print a completion script for a shell",
      examples: [
        "kidobo completions bash > /etc/bash_completion.d/kidobo",
        "kidobo completions fish | source",
      ],
    },
    operands: { usage: "bash|zsh|fish", choices: [...SHELLS.keys()] },
    async run({ stdout }, args) {
      const generate = SHELLS.get(args._[0]);
      if (!generate) throw usageError("name a shell: bash, zsh or fish");
      stdout.write(generate(toPlaces(await allCommands(root))));
    },
  });
