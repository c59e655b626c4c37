/** `iptables-save`, `iptables -S`, or a script of iptables commands. */

import type { Collector } from "../collector.ts";
import { MAX_FIELDS } from "../limits.ts";
import { doubted, type Mark, markOfAction, markOfName } from "../marks.ts";
import { eachDataLine } from "../records/lines.ts";
import { lineRuns } from "../text/runs.ts";
import { ipsetReader } from "./ipset.ts";
import { enterMatch, FORWARDED, opposite, type RuleReader, ruleSyntax } from "./rules.ts";
import type { Body } from "./syntax.ts";

/** The command, a variable that holds it, or the counters of a saved rule. */
const PROGRAM = String.raw`(sudo )?(\S*ip6?tables\S{0,10} |\$\S+ |\[\d+:\d+\] )?(-[tw] ?\w* )?`;
const RULE = /(?:^|\s)(-[AID]|--append|--insert|--delete)\s+(\S+)/;
const SOURCE = /(!\s)?(?<=\s)(?:-s|--source|--src|--src-range)\s+(!\s)?(\S+)/;
const DESTINATION = /(!\s)?(?<=\s)(?:-d|--destination|--dst|--dst-range)\s+(!\s)?(\S+)/;
const TARGET = /\s(?:-j|--jump|-g|--goto)\s+(\S+)/;
/** Here the source is the host itself. */
const OUTBOUND_CHAIN = /(?<![a-z])out(put|bound|going)?(?![a-z])|egress/i;
const FORWARDING_CHAIN = /forward|postrouting|(?<![a-z])fwd(?![a-z])/i;
const PREROUTING_CHAIN = /prerouting/i;
const LONGEST_JUMPS = 8;

/** A chain of one's own may say in its name what it does, as `LOGDROP` does. */
function markOfTarget(target: string): Mark | undefined {
  const isDropping = /drop|reject|deny/i.test(target);
  return markOfAction(target) ?? markOfName(target) ?? (isDropping ? "denied" : undefined);
}

interface Chains {
  /** With `-A BAD -j DROP` as that chain's first verdict, `-j BAD` means DROP. */
  readonly verdicts: ReadonlyMap<string, Mark | undefined>;
  /** It sees only forwarded traffic: by its name, or since only such chains jump to it. */
  isForwarding(chain: string): boolean;
}

/** A chain may come later in the file than the rules that jump to it. */
function findChains(text: Buffer): Chains {
  const verdicts = new Map<string, Mark | undefined>();
  const callers = new Map<string, Set<string>>();
  let jumps = 0;
  eachDataLine(lineRuns(text), (line) => {
    const [, , chain] = RULE.exec(line) ?? [];
    if (!chain || verdicts.size >= MAX_FIELDS) return;
    const target = TARGET.exec(line)?.[1] ?? "";
    const mark = markOfAction(target);
    if (mark && !verdicts.has(chain)) {
      verdicts.set(chain, line.includes(` ${chain} -j `) ? mark : undefined);
    } else if (!mark && jumps < MAX_FIELDS && !callers.get(target)?.has(chain)) {
      callers.getOrInsertComputed(target, () => new Set()).add(chain);
      jumps++;
    }
  });
  const reached = new Set<string>();
  const isForwarding = (chain: string): boolean =>
    FORWARDING_CHAIN.test(chain) || reached.has(chain);
  for (let depth = 0; depth < LONGEST_JUMPS; depth++) {
    for (const [chain, from] of callers) if ([...from].every(isForwarding)) reached.add(chain);
  }
  return { verdicts, isForwarding };
}

function start(collector: Collector, body: Body): RuleReader {
  const { verdicts, isForwarding } = findChains(body.text);
  function verdictOf(rule: string): Mark | undefined {
    const target = TARGET.exec(rule)?.[1] ?? "";
    return verdicts.get(target) ?? markOfTarget(target);
  }

  /** The address at the far end from the host, and whether it may be at the near end instead. */
  function findPeer(rule: string, chain: string): [RegExpExecArray | null, isDoubtful: boolean] {
    if (OUTBOUND_CHAIN.test(chain)) return [DESTINATION.exec(rule), false];
    const source = SOURCE.exec(rule);
    if (isForwarding(chain)) return [source ?? DESTINATION.exec(rule), true];
    return source || !PREROUTING_CHAIN.test(chain)
      ? [source, false]
      : [DESTINATION.exec(rule), true];
  }

  function markOfRule(rule: string, isNegated: unknown, isDoubtful: boolean): Mark | undefined {
    const verdict = verdictOf(rule);
    const mark = verdict && isNegated ? opposite(verdict) : verdict;
    return mark && isDoubtful ? doubted(mark, body.options) : mark;
  }

  const readIpset = ipsetReader(collector, body, (rule, isNegated) =>
    markOfRule(rule, isNegated, isForwarding(RULE.exec(rule)?.[2] ?? "")),
  );
  return (rule) => {
    if (/^(sudo )?\S*ipset\s/.test(rule)) return readIpset(rule);
    const [, command, chain] = RULE.exec(rule) ?? [];
    if (!command) return undefined;
    const [match, isDoubtful] = findPeer(rule, chain);
    const mark = match && markOfRule(rule, match[1] ?? match[2], isDoubtful);
    if (!mark) return rule;
    return enterMatch(match, /^(-D|--delete)$/.test(command) ? "withdrawn" : mark, collector);
  };
}

export const iptables = ruleSyntax({
  formats: ["iptables"],
  signature: new RegExp(
    String.raw`^(\*(filter|raw|mangle|nat)$|-P [A-Z]+ [A-Z]+$|${PROGRAM}-[AI] \S+ (\d+ )?[-!])`,
  ),
  doubt: FORWARDED,
  start,
});
