/** Turns YAML into JSON, a document a line, so that one walk reads both. */
import { parseAddress } from "../../cidr/network.ts";
import { KidoboError } from "../../system/errors.ts";
import { countSpentBytes } from "../../system/garbage.ts";
import { scanBlock } from "../addresses/block.ts";
import { mayHoldAddress } from "../addresses/mentions.ts";
import { withoutComment } from "../addresses/ranges.ts";
import { NoList } from "../error-page.ts";
import {
  DEFAULT_MAX_BODY_BYTES,
  MAX_JSON_DEPTH,
  MAX_YAML_PARTS,
  requireAtMost,
} from "../limits.ts";
import { parseCell } from "./cell.ts";

/** Each of these costs the parser an object or two. */
const PART = /[\n,[{]|[-:?][ \t]|:(?=[\r\n,\]}])|["'\]}]:(?=\S)/g;
const DOCUMENT_EDGE = /^(?:---|\.\.\.)(?=\s|$)/m;
const CONTENT = /^[ \t]*[^\s#%]/m;
const CLOSING_BRACKET = /^ *[\]}]/gm;
const ENDS_IN_COLON = /(?<![^\s[,])[\da-f:]{1,38}::(?=[ \t]*($|[,\]}#]))/gim;
const ADDRESS_ITEM = String.raw`(?:[\da-f.:/]{2,49}|"[\da-f.:/]{2,49}"|'[\da-f.:/]{2,49}')\r?\n`;
/** The last item of a list stays out, since a further line may belong to it. */
const RUN_OF_ADDRESSES = new RegExp(
  String.raw`^( {0,64}- )${ADDRESS_ITEM}(?:\1${ADDRESS_ITEM}){63,999}(?=\1)`,
  "gim",
);
/** The parser leaves an object behind for each value. */
const GARBAGE_PER_CHARACTER = 16;
const LITERAL = /^(true|false|null)$/i;

/** A collection may be reached by many aliases, but never lies within itself. */
type YamlNode = string | boolean | null | YamlNode[] | YamlMapping;

interface YamlMapping {
  /** Keys and values in turn. A key may repeat, as it may in JSON. */
  readonly pairs: YamlNode[];
}

const SCALAR = {
  // To YAML, the exclusion `!192.0.2.7` is a tag on nothing.
  resolve: (text: string, _: boolean, tag = "") =>
    text === "" && mayHoldAddress(tag) ? tag : text,
};

/** Given a `finalize`, the parser refuses an alias that lies within its own anchor. */
const SEQUENCE = {
  create: (): YamlNode[] => [],
  addItem: (items: YamlNode[], item: YamlNode) => void items.push(item),
  finalize: (items: YamlNode[]) => items,
};

const MAPPING = {
  create: (): YamlMapping => ({ pairs: [] }),
  addPair: ({ pairs }: YamlMapping, key: YamlNode, value: YamlNode) => void pairs.push(key, value),
  finalize: (mapping: YamlMapping) => mapping,
};

/** Keeps each scalar as it is written, so that `010` or `1e3` is no number, and ignores tags. */
const SCHEMA = {
  defaultScalarTag: SCALAR,
  lookupScalarTag: () => SCALAR,
  lookupSequenceTag: () => SEQUENCE,
  lookupMappingTag: () => MAPPING,
  resolveImplicitScalarTag(text: string): { value: YamlNode; tag: object } {
    if (text === "" || text === "~") return { value: null, tag: SCALAR };
    return { value: LITERAL.test(text) ? JSON.parse(text.toLowerCase()) : text, tag: SCALAR };
  },
};

/**
 * Mends what people write and other parsers take: a `]` right below its key, and an unquoted
 * `2001:db8::`, which YAML would take for the key `2001:db8:`.
 */
function mend(text: string): string {
  return text
    .replace(CLOSING_BRACKET, " $&")
    .replace(ENDS_IN_COLON, (word) => (parseAddress(word) ? `${word}0` : word));
}

/**
 * Joins each run of items that are plain addresses into one item, `- "A|B|…"`, which lists the same.
 * The parser needs an object for each item, and could not hold as long a list as JSON may be. Blank
 * lines take the others' place, so that line numbers stay.
 */
function foldLongLists(yaml: string): { folded: string; blankLines: number } {
  let blankLines = 0;
  const folded = yaml.replace(RUN_OF_ADDRESSES, (run, dash: string) => {
    const items = run.match(/[\da-f.:/]+/gi) ?? [];
    countSpentBytes(4 * run.length);
    if (!items.every(scanBlock)) return run;
    blankLines += items.length - 1;
    return `${dash}"${items.join("|")}"${"\n".repeat(items.length)}`;
  });
  return { folded, blankLines };
}

function tooDeep(): KidoboError {
  return new KidoboError(`its YAML is nested over the limit of ${MAX_JSON_DEPTH} levels`);
}

/** `linesBefore` is asked only after a failure. */
function parseDocument(text: string, linesBefore: () => number): YamlNode {
  // Most runs read no YAML, and should not load its parser.
  const { parseYAML, YAMLException } = require("confbox/yaml") as typeof import("confbox/yaml");
  try {
    const options = { schema: SCHEMA, json: true, preserveIndentation: false };
    return parseYAML<YamlNode>(text, { ...options, preserveWhitespace: false });
  } catch (error) {
    if (!(error instanceof YAMLException)) throw error;
    if (error.reason.includes("maxDepth")) throw tooDeep();
    // The rest of the reason may quote the body.
    const reason = error.reason.replace(/ ?["!].*|: .*/s, "");
    const line = linesBefore() + (error.mark?.line ?? 0) + 1;
    throw new NoList(
      `its YAML is invalid on line ${line}: ${reason}; if it is no YAML, set format`,
    );
  }
}

function isMapping(node: YamlNode): node is YamlMapping {
  return typeof node === "object" && node !== null && !Array.isArray(node);
}

/** A block of text may be a whole list with comments, as in a Kubernetes ConfigMap. */
function linesOfList(text: string): string[] | undefined {
  if (!text.includes("\n") || !mayHoldAddress(text)) return undefined;
  const lines = text.split("\n").flatMap((line) => withoutComment(line).trim() || []);
  return parseCell(lines[0] ?? "") && lines;
}

/** Spells aliases out, and stops when they have made more than a body may hold. */
class JsonWriter {
  private values = 0;
  private characters = 0;

  constructor(private readonly mostCharacters: number) {}

  write(value: YamlNode, depth = 0): string {
    this.spend(typeof value === "string" ? value.length : 0, depth);
    const node = typeof value === "string" ? (linesOfList(value) ?? value) : value;
    if (Array.isArray(node)) return `[${node.map((item) => this.write(item, depth + 1)).join()}]`;
    if (!isMapping(node)) return JSON.stringify(node);
    const members = this.membersOf(node, depth).map(([key, inner]) => {
      const name = typeof key === "string" ? key : this.write(key, depth + 1);
      this.spend(name.length, depth);
      return `${JSON.stringify(name)}:${this.write(inner, depth + 1)}`;
    });
    return `{${members.join()}}`;
  }

  /** `<<` brings the members of other mappings. Its own keys win, and then the earlier ones. */
  private membersOf({ pairs }: YamlMapping, depth: number): [YamlNode, YamlNode][] {
    const members: [YamlNode, YamlNode][] = [];
    const merged: YamlMapping[] = [];
    for (let at = 0; at < pairs.length; at += 2) {
      const sources = pairs[at] === "<<" ? [pairs[at + 1]].flat() : undefined;
      if (sources) this.spend(0, depth, sources.length);
      if (!sources?.every(isMapping)) members.push([pairs[at], pairs[at + 1]]);
      else for (const source of sources) merged.push(source);
    }
    if (merged.length === 0) return members;
    const keys = new Set(members.map(([key]) => key));
    for (const member of merged.flatMap((source) => this.mergedFrom(source, depth + 1))) {
      if (!keys.has(member[0])) members.push(member);
      keys.add(member[0]);
    }
    return members;
  }

  private mergedFrom(source: YamlMapping, depth: number): [YamlNode, YamlNode][] {
    this.spend(0, depth);
    const members = this.membersOf(source, depth);
    this.spend(0, depth, members.length);
    return members;
  }

  private spend(characters: number, depth: number, values = 1): void {
    if (depth > MAX_JSON_DEPTH) throw tooDeep();
    this.characters += characters;
    this.values += values;
    requireAtMost(MAX_YAML_PARTS, this.values, "YAML values, with aliases spelled out");
    requireAtMost(this.mostCharacters, this.characters, "bytes, with YAML aliases spelled out");
  }
}

export function yamlToJson(yaml: string): string[] {
  const { folded, blankLines } = foldLongLists(yaml);
  let parts = -blankLines;
  for (PART.lastIndex = 0; PART.test(folded); ) {
    requireAtMost(
      MAX_YAML_PARTS,
      ++parts,
      "lines and values of YAML; ask for JSON or plain lines, or set format",
    );
  }
  const writer = new JsonWriter(Math.max(DEFAULT_MAX_BODY_BYTES, 2 * yaml.length));
  const documents = mend(folded).split(DOCUMENT_EDGE);
  return documents.flatMap((text, at) => {
    const linesBefore = (): number => documents.slice(0, at).join("").split("\n").length - 1;
    if (!CONTENT.test(text)) return [];
    const document = parseDocument(text, linesBefore);
    countSpentBytes(GARBAGE_PER_CHARACTER * text.length);
    return writer.write(document);
  });
}
