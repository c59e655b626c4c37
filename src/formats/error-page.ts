/** Servers send error pages with status 200, and such a page often quotes the caller's address. */
import { KidoboError } from "../system/errors.ts";
import { sampleLines } from "./records/lines.ts";

/** An error page names the caller and perhaps the server. More entries are a list. */
export const MOST_QUOTED = 2;

const PAGE_START = /^\s*<(!--|[!?]?[a-z][^>]*>)/i;
/** Apache's configuration has tags too. */
const SECTION = /^\s*<(Require|Limit|Files|Directory|Location|If[A-Z ]|VirtualHost|Proxy)/i;
/** A proxy or a script that fails midway appends its page to half a list. */
const PAGE_LINE = /^<(!doctype|\/?html|\/?head|\/?body|b>(fatal|parse) error)\b/i;
const TAG = /<\/?(br|div|p|pre|h\d|hr|b|span|title|center|td|li|code)\b[^>]*>/i;

const COMPLAINTS = [
  "your (ip|address|request)|you (are|have)|(has been|is) (blocked|banned)",
  "access denied|forbidden|unauthori[sz]ed|(is|are) not (allowed|permitted)",
  "rate.?limit(ed)?|too many|try again",
];
const COMPLAINT = new RegExp(String.raw`^error\b|\b(${COMPLAINTS.join("|")})\b`, "i");

/** In `192.0.2.1 # too many logins`, the words are the reason for a listing, and no complaint. */
const REASON = /(\d["\s]*)([#;,|\t]| (REJECT|DEFER|DISCARD|reject) ).*/;

const JSON_ERROR = /"errors?"\s*:(?!\s*(false|null|0\b|\[\s*\]|\{\s*\}|"(ok|none|0|)"))/i;
const JSON_MESSAGE = /"(message|msg|detail)"\s*:/i;
const YAML_ERROR = /^errors?:(?![ \t]*(false|null|0\b|\[\s*\]|\{\s*\}|ok\b|none\b))/im;
const YAML_MESSAGE = /^(message|msg|detail):.*/im;

const PAGE = "the answer is an HTML or XML page, not a list";

/** A body is no list. Nothing of it has been entered, so an archive's other files may be read. */
export class NoList extends KidoboError {}

export function refusePageStart(text: Buffer, isRuleFile: boolean): void {
  const start = text.toString("latin1", 0, 4096);
  if (PAGE_START.test(start) && !(isRuleFile && SECTION.test(start))) throw new NoList(PAGE);
}

export function refusePageLine(line: string): void {
  if (PAGE_LINE.test(line)) throw new KidoboError(PAGE);
}

/** The page's own words are never repeated: they may hold the API key that it objects to. */
export function refuseErrorMessage(text: Buffer, format: string, entries: number): void {
  if (entries > MOST_QUOTED || format === "jsonl") return;
  let isError: boolean;
  if (format === "json") {
    const json = text.toString("latin1", 0, 16_384);
    // Within an array, or beside an object, a message is more likely the reason for a listing.
    const isFlat = json.indexOf("{") === json.lastIndexOf("{");
    const mayBeError = !json.includes("[") && (isFlat || COMPLAINT.test(json));
    isError = JSON_ERROR.test(json) || (JSON_MESSAGE.test(json) && mayBeError);
  } else if (format === "yaml") {
    const yaml = text.toString("latin1", 0, 16_384);
    isError = YAML_ERROR.test(yaml) || COMPLAINT.test(YAML_MESSAGE.exec(yaml)?.[0] ?? "");
  } else {
    const lines = sampleLines(text).map((line) => line.slice(0, 1000).replace(REASON, "$1"));
    if (lines.some((line) => TAG.test(line))) throw new KidoboError(PAGE);
    isError = lines.some((line) => COMPLAINT.test(line));
  }
  if (isError) throw new KidoboError("the answer is an error message, with no valid entry");
}
