/** hosts.deny and hosts.allow: `daemons: clients`, and perhaps `: allow` or `: deny`. */
import type { Network } from "../../cidr/network.ts";
import { parseWhole } from "../addresses/in-feeds.ts";
import { parseLeadingOctets } from "../addresses/ranges.ts";
import type { Collector } from "../collector.ts";
import { type Mark, markOfAction, markOfName } from "../marks.ts";
import { enterWords, ruleSyntax } from "./rules.ts";

/** Prose and YAML have colons too, so only names that daemons have tell of such a file. */
const SERVICE = "ssh|ftp|telnet|http|smtp|imap|pop3|snmp|mysql|mount|sendmail|dovecot|portmap|rpc";
const DAEMON = String.raw`ALL|in\.\w+|[a-zA-Z\d.-]{0,20}(${SERVICE})[a-zA-Z\d.-]{0,20}`;
/** IPv6 may lack its brackets, so a colon ends the clients only beside a blank or a verdict. */
const RULE = /^([\w.@, \t-]+):(.*?)((?:\s:|:\s|:(?=(?:allow|deny)$)).*)?$/i;

function parseClient(word: string): Network | undefined {
  return parseWhole(word) ?? (word.endsWith(".") ? parseLeadingOctets(word) : undefined);
}

function readRule(rule: string, collector: Collector): string | undefined {
  const enterClients = (clients: string, mark: Mark | undefined): string | undefined =>
    enterWords(clients.split(/[\s,]+/), mark, collector, parseClient);

  const [, daemons, clients, options = ""] = RULE.exec(rule) ?? [];
  if (clients === undefined) return undefined;
  const mark = markOfAction(/:\s*(allow|deny)$/i.exec(options)?.[1] ?? "") ?? markOfName(daemons);
  const [listed, ...afterExcept] = clients.split(/\bEXCEPT\b/);
  const exceptions = afterExcept.join(" ");
  const rests = [enterClients(listed, mark), enterClients(exceptions, "exempt")];
  if (rests.every((rest) => rest === undefined)) return undefined;
  return `${rests[0] ?? listed} ${rests[1] ?? exceptions} ${options}`;
}

export const hostsAccess = ruleSyntax({
  formats: ["hosts.deny"],
  signature: new RegExp(String.raw`^(${DAEMON})([ ,]+[\w.-]+){0,8}\s*:\s*(ALL\b|\[|[\da-f]+[.:])`),
  start: (collector) => (rule) => readRule(rule, collector),
});
