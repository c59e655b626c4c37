/** `iptables-save`, `iptables -S`, or a script of iptables commands. */

import type { Collector } from "../collector.ts";
import { MAX_FIELDS } from "../limits.ts";
import { type Mark, markOfAction, markOfName } from "../marks.ts";
import { eachDataLine } from "../records/lines.ts";
import { lineRuns } from "../text/runs.ts";
import { ipsetReader } from "./ipset.ts";
import { enterMatch, opposite, type RuleReader, ruleSyntax } from "./rules.ts";
import type { Body } from "./syntax.ts";

/** The command, a variable that holds it, or the counters of a saved rule. */
const PROGRAM = String.raw`(sudo )?(\S*ip6?tables\S{0,10} |\$\S+ |\[\d+:\d+\] )?(-[tw] ?\w* )?`;
const RULE = /(?:^|\s)(-[AID]|--append|--insert|--delete)\s+(\S+)/;
const SOURCE = /(!\s)?(?<=\s)(?:-s|--source|--src|--src-range)\s+(!\s)?(\S+)/;
const DESTINATION = /(!\s)?(?<=\s)(?:-d|--destination|--dst|--dst-range)\s+(!\s)?(\S+)/;
const TARGET = /\s(?:-j|--jump|-g|--goto)\s+(\S+)/;
/** Here the source is the host itself. */
const OUTBOUND_CHAIN = /(?<![a-z])out(put|bound|going)?(?![a-z])|egress/i;
const FORWARDING_CHAIN = /forward|routing/i;

/** A chain of one's own may say in its name what it does, as `LOGDROP` does. */
function markOfTarget(target: string): Mark | undefined {
  const isDropping = /drop|reject|deny/i.test(target);
  return markOfAction(target) ?? markOfName(target) ?? (isDropping ? "denied" : undefined);
}

/**
 * With `-A BAD -j DROP` as that chain's first verdict, `-j BAD` means DROP. The chain may come
 * later in the file.
 */
function findChainVerdicts(text: Buffer): Map<string, Mark | undefined> {
  const verdicts = new Map<string, Mark | undefined>();
  eachDataLine(lineRuns(text), (line) => {
    const [, , chain] = RULE.exec(line) ?? [];
    if (!chain || verdicts.has(chain) || verdicts.size >= MAX_FIELDS) return;
    const mark = markOfAction(TARGET.exec(line)?.[1] ?? "");
    if (mark) verdicts.set(chain, line.includes(` ${chain} -j `) ? mark : undefined);
  });
  return verdicts;
}

/** The address at the far end from the host. */
function findPeer(rule: string, chain: string): RegExpExecArray | null {
  if (OUTBOUND_CHAIN.test(chain)) return DESTINATION.exec(rule);
  return SOURCE.exec(rule) ?? (FORWARDING_CHAIN.test(chain) ? DESTINATION.exec(rule) : null);
}

function start(collector: Collector, body: Body): RuleReader {
  const chainVerdicts = findChainVerdicts(body.text);
  function verdictOf(rule: string): Mark | undefined {
    const target = TARGET.exec(rule)?.[1] ?? "";
    return chainVerdicts.get(target) ?? markOfTarget(target);
  }

  const readIpset = ipsetReader(collector, body, verdictOf);
  return (rule) => {
    if (/^(sudo )?\S*ipset\s/.test(rule)) return readIpset(rule);
    const [, command, chain] = RULE.exec(rule) ?? [];
    if (!command) return undefined;
    const mark = verdictOf(rule);
    const match = findPeer(rule, chain);
    if (!mark || !match) return rule;
    if (/^(-D|--delete)$/.test(command)) return enterMatch(match, "withdrawn", collector);
    const [, notBefore, notAfter] = match;
    return enterMatch(match, notBefore || notAfter ? opposite(mark) : mark, collector);
  };
}

export const iptables = ruleSyntax({
  format: "iptables",
  signature: new RegExp(
    String.raw`^(\*(filter|raw|mangle|nat)$|-P [A-Z]+ [A-Z]+$|${PROGRAM}-[AI] \S+ (\d+ )?[-!])`,
  ),
  start,
});
