import { KidoboError } from "../../system/errors.ts";
import { NoList } from "../error-page.ts";
import { fieldOption, type ReaderOptions } from "../options.ts";
import { apache } from "./apache.ts";
import { cisco } from "./cisco.ts";
import { csv } from "./csv.ts";
import { delegations } from "./delegations.ts";
import { hostsAccess } from "./hosts-access.ts";
import { ipset } from "./ipset.ts";
import { iptables } from "./iptables.ts";
import { json } from "./json.ts";
import { bareLines, dshield, lines, p2p, packedLines, rbldnsd, tor } from "./lines.ts";
import { nft } from "./nft.ts";
import { nginx } from "./nginx.ts";
import { routeros } from "./routeros.ts";
import { sections } from "./sections.ts";
import { snort } from "./snort.ts";
import type { Body, Syntax } from "./syntax.ts";
import { ufw } from "./ufw.ts";
import { flatYaml, yaml } from "./yaml.ts";

/** The first that recognises a body reads it, so the most particular come first. */
const SYNTAXES: readonly Syntax[] = [
  json,
  bareLines,
  rbldnsd,
  tor,
  snort,
  nft,
  iptables,
  ufw,
  ipset,
  routeros,
  apache,
  nginx,
  cisco,
  yaml,
  sections,
  hostsAccess,
  p2p,
  flatYaml,
  delegations,
  packedLines,
  dshield,
  csv,
  lines,
];

/** If the operator names a column, a body of one of these is read as a table. */
const TABULAR: readonly Syntax[] = [lines, bareLines, packedLines, dshield];

export const FEED_FORMATS: readonly string[] = [
  "auto",
  ...new Set(SYNTAXES.flatMap(({ formats }) => formats)),
];

function syntaxesOf(format: string): readonly Syntax[] {
  return format === "auto" ? SYNTAXES : SYNTAXES.filter(({ formats }) => formats.includes(format));
}

function noFields(key: string, format: string): string {
  return `${key} needs JSON, YAML or a table, and the ${format} format has no fields to name`;
}

/** Why no body could be read with these options, if that is so. */
export function optionConflict(options: Partial<ReaderOptions>): string | undefined {
  const { format = "auto", field, column, where = {} } = options;
  if (field && column !== undefined) return "field and column mean the same: keep one of them";
  if (field?.length === 0 || field?.includes("") || column === "") {
    return `${fieldOption(options)} names no field: name one, or remove it`;
  }
  const unmeetable = Object.keys(where).find((key) => key === "" || where[key].length === 0);
  if (unmeetable !== undefined) return "each key of where needs a name and at least one value";
  if (typeof column === "number" && [...json.formats, ...yaml.formats].includes(format)) {
    return `${format} has no numbered columns: set field to a name instead of column`;
  }
  const key = fieldOption(options);
  if (!key || syntaxesOf(format).some((syntax) => "records" in syntax)) return undefined;
  return `${noFields(key, format)}: remove ${key} or format`;
}

/** `column = 1` leaves lines without a delimiter as they are: a table would cut `A - B` apart. */
function isFirstOfLine({ options, sample }: Body, syntax: Syntax): boolean {
  if (options.column !== 1 || options.where || syntax === packedLines) return false;
  return !sample.some((line) => /[,;|\t]/.test(line));
}

/** A format that the options name is used even if the body does not look like it. */
export function findSyntax(body: Body): Syntax {
  const { format } = body.options;
  const candidates = syntaxesOf(format);
  const syntax = candidates.find((one) => one.recognises(body)) ?? candidates.at(-1);
  if (!syntax) throw new KidoboError(`there is no format ${format}`);
  const key = fieldOption(body.options);
  if (!key || "records" in syntax) return syntax;
  if (TABULAR.includes(syntax)) return isFirstOfLine(body, syntax) ? syntax : csv;
  throw new NoList(`${noFields(key, syntax.formats[0])}: remove ${key}`);
}
