/** What a field's name says about whether it holds the listed address. */
import { wordsOf } from "../marks.ts";
import { type Field, lineage } from "../records/fields.ts";

const HOST_WORD = "ips?|ip ?v?[46]s?|v[46]|(ip)?addr(ess)?(es|s)?|es|value|indicators?|iocs?";
const LIST_WORD = "key|data|items|results|entries|(block|black)?list";

const WHOLLY_HOST = new RegExp(`^((${HOST_WORD}|${LIST_WORD})( |$))+$`);
const HOST = new RegExp(`\\b(${HOST_WORD}|src(ip|addr)?|source|attacker|offender)\\b`);
const NETWORK = /(cidr|prefix|range|network|subnet|netblock|route|\bnet)(e?s)?\b/;
const ATTACKER = /\b(attacker|offender)s?\b/;
const SOURCE =
  /\b(src(ip|addr)?|source|orig|attacker|offender|remote|client|decision|exit|c(?= ip))s?\b/;
const BYSTANDER = new RegExp(
  "\\b(dst(ip|addr)?|dest|destination|resp|target|local|observer|honeypot|gateway|gw|router|" +
    "(next)?hop|resolver|dns|nameserver|broadcast|parent|asn?|bgp|geo|query|by)s?\\b",
);
/** These describe the list or its making, and are never taken unasked. */
const ASIDE =
  /^(meta|metadata|context|enrichments?|whois)$|\b(victim|sensor|reporter|related)s?\b|version$/;

/** Every name is like one of these, which come best first. `who` says nothing. */
const NAME_ORDER = [
  "attacker.ip",
  "attacker_ip",
  "ip",
  "src_ip",
  "peer_ip",
  "src_net",
  "cidr",
  "client",
  "who",
] as const;

type ExampleName = (typeof NAME_ORDER)[number];

export interface NameMeaning {
  readonly namedLike: ExampleName;
  /** How many names on its path are a bystander's: one in `dst.ip`, and two in `dst.gateway`. */
  readonly bystanders: number;
  readonly isAside: boolean;
  readonly namesFamily: boolean;
}

/** What a name is like if its path speaks of an attacker, of a source, or of neither. */
function likenessesOf(words: string): ExampleName[] {
  if (NETWORK.test(words)) return ["src_ip", "src_net", "cidr"];
  if (WHOLLY_HOST.test(words)) return ["attacker.ip", "attacker_ip", "ip"];
  return HOST.test(words) ? ["attacker_ip", "src_ip", "peer_ip"] : ["src_net", "client", "who"];
}

export function isBystander(name: string): boolean {
  const words = wordsOf(name);
  return BYSTANDER.test(words) || ASIDE.test(words);
}

export function meaningOfName(field: Field): NameMeaning {
  const names = lineage(field).map(({ name }) => name);
  const path = wordsOf(field.path);
  // A key such as `source.ip` is a path of its own.
  const own = wordsOf(field.name.split(".").findLast(Boolean) ?? "");
  const [attacker, source, neither] = likenessesOf(own);
  const otherwise = SOURCE.test(path) ? source : neither;
  return {
    namedLike: ATTACKER.test(path) ? attacker : otherwise,
    bystanders: names.filter(isBystander).length,
    isAside: names.some((name) => ASIDE.test(wordsOf(name))),
    namesFamily: /(v|ip|inet|addr)[46]/i.test(field.path),
  };
}

export function hasBetterName(a: NameMeaning, b: NameMeaning): boolean {
  if (a.bystanders !== b.bystanders) return a.bystanders < b.bystanders;
  return NAME_ORDER.indexOf(a.namedLike) < NAME_ORDER.indexOf(b.namedLike);
}

/** Whether it is no bystander, and has a name at least as good as the example. */
export function isAsGoodAs({ bystanders, namedLike }: NameMeaning, example: ExampleName): boolean {
  return bystanders === 0 && NAME_ORDER.indexOf(namedLike) <= NAME_ORDER.indexOf(example);
}

function mayBeSecret(word: string): boolean {
  return word.length >= 28 || (word.length >= 8 && /\d\D+\d|\d{4}/.test(word));
}

/** Only such text is quoted in messages. Anything else may be free text or a credential. */
export function looksLikeName(text: string): boolean {
  if (text.length > 60 || text.split(/\s+/).length > 4) return false;
  return /^[\p{L}\d\s_.:@$*/()#-]*$/u.test(text) && !text.split(/[^\p{L}\d]+/u).some(mayBeSecret);
}
