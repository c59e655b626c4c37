/** A script of `ufw deny from …` commands, or what `ufw status` prints. */
import { markOfAction } from "../marks.ts";
import { enterMatch, ruleSyntax } from "./rules.ts";

const COMMAND =
  /^(?:sudo )?ufw (?:insert \d+ |prepend )?(allow|deny|reject) (?:\S+ ){0,6}?from (\S+)/;
const STATUS = /\s(ALLOW|DENY|REJECT)(?: IN)?\s+(\S+)/;

export const ufw = ruleSyntax({
  formats: ["ufw"],
  signature: /^(sudo )?ufw (insert|prepend|allow|deny|reject) /,
  opening: /^To\s+Action\s+From$/,
  start: (collector) => (rule) => {
    const match = COMMAND.exec(rule) ?? STATUS.exec(rule);
    return match ? enterMatch(match, markOfAction(match[1]), collector) : undefined;
  },
});
