/** YAML, as the records that the same data would give in JSON. */
import { findMentions, mayHoldAddress } from "../addresses/mentions.ts";
import { MOST_QUOTED } from "../error-page.ts";
import type { Records } from "../records/fields.ts";
import { isComment, SAMPLE_BYTES, SAMPLE_LINES } from "../records/lines.ts";
import { yamlToJson } from "../records/yaml-to-json.ts";
import { lineCounter } from "../text/runs.ts";
import { jsonRecords } from "./json.ts";
import { startsWithEntry } from "./plain-line.ts";
import { type Body, countLines, type RecordSyntax } from "./syntax.ts";

const KEY = String.raw`(?:"[^"]*"|'[^']*'|[^\s"',;|][^,;|\t]{0,200}?):(?=\s|$)`;
const PAIR = new RegExp(`^${KEY}`);
const ITEM = /^-( |$)/;
/** What else a line may be if it is not indented. */
const FRAME = /^(---|\.\.\.|[\]}])(\s|$)|^%(YAML|TAG) /;
const OPEN_KEY = /:(\s+[&!]\S+)*(\s+#.*)?$/;
/** `sshd: [2001:db8::7]` is a line of hosts.deny. */
const INLINE_COLLECTION = /:\s+(&\S+\s+)?(\{|\[(?![\da-f]*:[\da-f:.]*\])|[|>][+-]?$)/i;

/** `192.0.2.7: x` has a key, but `192.0.2.7 seen: x` and `2001:db8::` are lines of a plain list. */
function keyOf(line: string): string | undefined {
  return startsWithEntry(line.replace(/^!/, "")) ? undefined : PAIR.exec(line)?.[0];
}

function fitsOutline(line: string): boolean {
  return ITEM.test(line) || keyOf(line) !== undefined || FRAME.test(line);
}

/**
 * A line that is not indented is a key or an item. A few others without an address, such as a code
 * fence, make it broken YAML, which no other syntax should half read.
 */
function hasYamlOutline({ text, sample, options }: Body): boolean {
  // A column's number asks for a table, as which `- IP-CIDR,192.0.2.0/24` can be read too.
  if (typeof options.column === "number" || !sample.slice(0, 10).some(fitsOutline)) return false;
  const lines = text.toString("utf8", 0, SAMPLE_BYTES).split("\n");
  if (text.length > SAMPLE_BYTES) lines.pop();
  const strays = lines
    .filter((line) => !isComment(line.trim()))
    .slice(0, SAMPLE_LINES)
    .filter((line) => !/^\s/.test(line) && !fitsOutline(line.trimEnd()));
  return !strays.some(mayHoldAddress) && sample.filter(fitsOutline).length > strays.length;
}

/** Lines of `name: value` alone may as well be hosts.deny, a P2P list or an error page. */
function hasStructure({ sample }: Body): boolean {
  const opensCollection = (line = ""): unknown => /^[[{]/.test(line) || keyOf(line);
  return sample.some(
    (line, at) =>
      ITEM.test(line) ||
      INLINE_COLLECTION.test(line) ||
      ((line.startsWith("---") || OPEN_KEY.test(line)) && opensCollection(sample[at + 1])),
  );
}

function records(body: Body): Records {
  const { text } = body;
  const json = Buffer.from(yamlToJson(text.toString()).join("\n"));
  const lineOf = lineCounter(text);
  /** The parser keeps no positions, so a value is found again by its text. */
  function offsetOf(value: string): number {
    const parts = [value.split("\n", 1)[0].slice(0, 200), findMentions(value).example];
    return parts.map((part) => text.indexOf(part)).find((offset) => offset !== -1) ?? 0;
  }
  return {
    ...jsonRecords({ ...body, text: json.length > 0 ? json : Buffer.from("[]") }),
    format: "yaml",
    length: json.length + 2,
    lineNumber: (value) => lineOf(offsetOf(value)),
  };
}

export const yaml: RecordSyntax = {
  formats: ["yaml"],
  recognises: (body) => hasYamlOutline(body) && hasStructure(body),
  records,
};

/** Such lines in a log have blanks in their keys. An error page has few addresses, and in no key. */
function isFlatMap(body: Body): boolean {
  if (!hasYamlOutline(body)) return false;
  const keys = body.sample.map((line) => keyOf(line) ?? "");
  if (keys.some((key) => /\s/.test(key))) return false;
  // Addresses that are merely indented under a heading are a plain list.
  if (body.sample.some(startsWithEntry)) return false;
  return countLines(body, mayHoldAddress) > MOST_QUOTED || keys.every(mayHoldAddress);
}

export const flatYaml: RecordSyntax = { ...yaml, recognises: isFlatMap };
