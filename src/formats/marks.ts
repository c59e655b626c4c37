/** The words with which a publisher says that an address is not simply listed. */
import type { FeedEntry } from "./addresses/ranges.ts";
import type { ReaderOptions } from "./options.ts";

/**
 * - `denied` counts in a blocklist, and `allowed` in a safelist. Each is exempt in the other.
 * - `exempt` is cut out of the entries that contain it.
 * - `excluded` is cut out of every entry, narrower ones too.
 * - `withdrawn` does not count, and leaves other entries alone.
 * - `doubtful` is like `withdrawn`, with a remark: it may be an attacker, or a bystander.
 */
export const MARKS = ["denied", "allowed", "exempt", "excluded", "withdrawn", "doubtful"] as const;

export type Mark = (typeof MARKS)[number];

export interface MarkedRange {
  readonly range: FeedEntry;
  readonly mark?: Mark;
}

type MarkReader = (text: string) => Mark | undefined;

type Vocabulary = readonly (readonly [Mark, RegExp])[];

const ALLOWED = "allow(ed)?|permit(ted)?|(white|allow|safe) ?list(s|ed)?|trusted";
const DENIED = "deny|denied|reject|drop|block(ed)?|ban(ned)?|(black|block|deny) ?list(s|ed)?";
const WITHDRAWN =
  "deleted|removed|withdrawn|revoked|expired|disabled|inactive|absent|delisted|unbanned|unblocked|" +
  "false positives?";

const anywhere = (words: string): RegExp => new RegExp(`\\b(${words})\\b`);
const wholly = (words: string): RegExp => new RegExp(`^(${words})$`);

const NAMES: Vocabulary = [
  ["withdrawn", anywhere(`${WITHDRAWN}|deletions|removals|remove|delete|retired|unassigned`)],
  ["denied", anywhere("(not|non) (allowed|permitted|trusted)|disallow(ed)?|untrusted")],
  ["exempt", anywhere("exclude[ds]?|exclusions|except(ions)?|exempt(ions)?|ignore(d|ip)?")],
  // Kubernetes and its plug-ins list what may pass, unless a key such as `ingressDeny` says not.
  ["exempt", anywhere("not (remote )?(ip blocks|nets|id)")],
  ["allowed", anywhere("ingress from|egress to|load balancer source ranges")],
  // A server's own proxies, and those who get past its bans.
  ["allowed", anywhere("real ip|friends|(bypass|skip) (block|ban|deny|limit)\\w*")],
  ["allowed", anywhere(`${ALLOWED}|(not|never) (block|ban)(n?ed)?`)],
  // In `ip_block` or `cidr_block`, a block is a range and no verdict.
  ["denied", anywhere(`(?<!(ip|cidr|addr|address|net|network|[46]) (?=block\\b))(${DENIED})`)],
];

const STATES: Vocabulary = [
  ["doubtful", wholly("captcha|((managed|js) )?challenge|weigh|throttle|limit|(one|two) factor")],
  ["withdrawn", wholly(WITHDRAWN)],
  ["allowed", wholly(`${ALLOWED}|benign|clean`)],
  ["denied", wholly(DENIED)],
];

const ACTIONS: Vocabulary = [
  ...STATES,
  ["withdrawn", wholly("remove|delete|unban|unblock")],
  ["allowed", wholly("ok|accept|pass|bypass|permit .*")],
  ["exempt", wholly("dunno|return")],
  ["denied", wholly("discard|defer|tarpit")],
];

const ACTION_FIELD = wholly(
  "(rule )?action|verdict|policy|decision|disposition|access|rule|jump|target",
);
const STATE_FIELD = wholly(
  "status|state|type|mode|list|(list|indicator) types?|classification|value|zone",
);
const NAME_FIELD = wholly("(list |set )?name");
/** A record is withdrawn if this is false. MISP sets `to_ids` to false for mere context. */
const SWITCH_FIELD = wholly("active|enabled|to ids");
/** A record is withdrawn if this is true: the ban was only rehearsed. */
const REHEARSAL_FIELD = wholly("simulat(ed|ion)|dry ?run");
const HEADING = /^\[([\w .-]{1,60})\]$|^([a-z"$][\w .<>"$-]{0,60}?) *(?:[:=] *[[{(]?|[[{(])$/i;
const HEADING_ENDS = "]:=[{( ";
const YES = /^(true|t|yes|on|1)$/i;
const NO = /^(false|f|no|off|0)$/i;

/** Turns `lastSeen_IP` into `last seen ip`. */
export function wordsOf(name: string): string {
  const spaced = name.replace(/([a-z\d])([A-Z])/g, "$1 $2").toLowerCase();
  return spaced.replace(/[^\p{L}\d]+/gu, " ").trim();
}

function lookUp(vocabulary: Vocabulary, text: string): Mark | undefined {
  const words = wordsOf(text);
  return vocabulary.find(([, pattern]) => pattern.test(words))?.[0];
}

/** Remembers short texts: a feed repeats its few words on every line. */
function reader(vocabulary: Vocabulary, longest: number): MarkReader {
  const known = new Map<string, Mark | undefined>();
  return (text) => {
    if (text.length < 2 || text.length > longest) return undefined;
    if (known.has(text)) return known.get(text);
    const mark = lookUp(vocabulary, text);
    if (known.size < 1000) known.set(Buffer.from(text).toString(), mark);
    return mark;
  };
}

/** What the name of a list, a set or a file says of its entries. */
export const markOfName = reader(NAMES, 1000);

/** The name in a line such as `[whitelist]`, `Allowed:`, `allow = [` or `acl trusted {`. */
export function headingOf(line: string): string | undefined {
  if (!HEADING_ENDS.includes(line[line.length - 1])) return undefined;
  const [, bracketed, labelled] = HEADING.exec(line) ?? [];
  // A longer label is a title, such as `Scanners except for search engines:`.
  return bracketed ?? (labelled?.split(" ").length <= 3 ? labelled : undefined);
}

/** Whether a line is a heading whose entries are not to be blocked. */
export function isSparingHeading(line: string): boolean {
  const name = headingOf(line);
  return name !== undefined && !isListed(markOfName(name), false);
}

const markOfDecision = reader(ACTIONS, 40);

/** What a rule does: `permit`, `REJECT`. */
export function markOfAction(word: string): Mark | undefined {
  const mark = markOfDecision(word);
  return mark === "doubtful" ? undefined : mark;
}

const markOfState = reader(STATES, 20);

/** How to read a mark from a field of this name, if it can hold one: `action`, `revoked`. */
export function markReader(name: string): MarkReader | undefined {
  const words = wordsOf(name);
  if (ACTION_FIELD.test(words)) return markOfDecision;
  if (STATE_FIELD.test(words)) return markOfState;
  // A column without a heading goes by its number. Clash's rules end in DIRECT or REJECT.
  if (/^\d+$/.test(words)) return (value) => (value === "DIRECT" ? "allowed" : markOfState(value));
  if (NAME_FIELD.test(words))
    return (name) => (/list$/i.test(name) ? markOfState(name) : undefined);
  return flagReader(words.replace(/^(is|meta) /, ""));
}

/** `whitelisted: true`, or Zeek's `meta.whitelist`, gives its mark, and `blocked: false` withdraws. */
function flagReader(words: string): MarkReader | undefined {
  if (SWITCH_FIELD.test(words)) return (value) => (NO.test(value) ? "withdrawn" : undefined);
  const mark = REHEARSAL_FIELD.test(words) ? "withdrawn" : markOfState(words);
  if (!mark || mark === "doubtful") return undefined;
  const otherwise = mark === "denied" ? "withdrawn" : undefined;
  return (value) => (YES.test(value) ? mark : (NO.test(value) && otherwise) || undefined);
}

export function isListed(mark: Mark | undefined, isSafelist: boolean): boolean {
  return mark === undefined || mark === (isSafelist ? "allowed" : "denied");
}

/** For an address that may be a bystander. Only a blocklist can harm one. */
export function doubted(mark: Mark | undefined, options: ReaderOptions): Mark | undefined {
  return options.isSafelist || options.doubtful || !isListed(mark, false) ? mark : "doubtful";
}

/** Of two marks, gives one that keeps the entry from counting, if either does. */
export function narrower(
  a: Mark | undefined,
  b: Mark | undefined,
  isSafelist: boolean,
): Mark | undefined {
  return isListed(a, isSafelist) ? (b ?? a) : a;
}
