/** Lists under headings, of which one says that its entries are not to be blocked. */

import { parseWhole } from "../addresses/in-feeds.ts";
import { findMentions, mayHoldAddress } from "../addresses/mentions.ts";
import { headingOf, isSparingHeading, type Mark, markOfName, narrower } from "../marks.ts";
import { enterWords, ruleSyntax } from "./rules.ts";

const ASSIGNMENT = /^([a-z][\w.-]*)\s*=(.*)/i;
const CLOSING = /[\])}][,;]?$/;
const OPENING = /[[({]$/;
const SEPARATORS = /[\s,="']+|;$/;

/** Only such a name changes what the lines mean. A body without one is read as plain lines. */
const SPARING = {
  test(line: string): boolean {
    const [, name, values = ""] = ASSIGNMENT.exec(line) ?? [];
    return isSparingHeading(mayHoldAddress(values) ? `${name} =` : line);
  },
};

export const sections = ruleSyntax({
  formats: ["sections"],
  signature: SPARING,
  opening: SPARING,
  start(collector) {
    let ofSection: Mark | undefined;
    /** Of the last `name = …` or `name {`, whose list may go on over the lines that follow. */
    let ofList: Mark | undefined;
    return (line) => {
      const [, name, values = line] = ASSIGNMENT.exec(line) ?? [];
      const heading = name ? undefined : headingOf(line);
      if (heading !== undefined) {
        const mark = markOfName(heading);
        [ofSection, ofList] = OPENING.test(line) ? [ofSection, mark] : [mark, undefined];
        return "";
      }
      if (name) ofList = markOfName(name);
      const mark = narrower(ofList, ofSection, false);
      if (CLOSING.test(line)) ofList = undefined;
      const list = name || line.endsWith('"]') ? values.replace(/[[\]{}()]/g, " ") : values;
      const words = parseWhole(list) ? [list] : list.split(SEPARATORS).filter(Boolean);
      // Amid other words, only one of several addresses may be meant.
      const isProse = words.length > 2 && !words.every(mayHoldAddress);
      if (isProse && !name && findMentions(list).count > 1) return undefined;
      return enterWords(words, mark, collector);
    };
  },
});
