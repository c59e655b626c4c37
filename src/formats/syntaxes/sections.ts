/** Lists under `[headings]`, of which one says that its entries are not to be blocked. */

import { type Mark, markOfName } from "../marks.ts";
import { enterWords, ruleSyntax } from "./rules.ts";

const HEADING = /^\[([\w .-]+)\]$/;
/** Only such a heading changes what the lines mean. A body without one is read as plain lines. */
const SPARING = /^\[[\w .-]*(white|allow|safe|trust|ignore|except|exempt|remove)[\w .-]*\]$/i;

export const sections = ruleSyntax({
  format: "sections",
  signature: SPARING,
  opening: SPARING,
  start(collector) {
    let mark: Mark | undefined;
    return (line) => {
      const heading = HEADING.exec(line)?.[1];
      if (heading === undefined) return enterWords(line.split(/[\s,=]+/), mark, collector);
      mark = markOfName(heading);
      return "";
    };
  },
});
