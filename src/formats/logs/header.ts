/** What grep, Docker, syslog and journalctl put before a program's own message. */
import { anyOf } from "./patterns.ts";

const ORIGIN = anyOf(
  // auth.log: or auth.log:12:, but 2001: starts an address.
  /[\w./-]{0,200}(?:log|messages|secure|\.json|\.txt)[\w./-]{0,100}:(?:(?![23]\d{3}:[\da-f]*:)\d+:)?(?! )/,
  /(?![23]\d{3}:[\da-f]*:)\d+:(?!\d\d:|:)| +\d+\t/, // grep -n and cat -n
  /(?:[^ -~]|data: )(?=\{)| *MESSAGE=/, // journalctl's json-seq, json-sse and verbose
  /[\w.-]+ +\| /, // web-1  |
  /<\d+>(?!1 )/, // A priority
);
const TIME = anyOf(
  /(?:[a-z]{3} ){0,2} ?\d\d? \d\d:\d\d:\d\d\S*(?: \d{4}\b)?/, // Jan  2 03:04:05
  /(?:[a-z]{3} )?\d{4}[-/]\d\d[-/]\d\d[ T]\d\d:\d\d:\d\d\S*(?: [a-z]{3,4}(?= \S+ \S+\]: ))?/,
  /\d{10}\.\d+/,
  /\[ *\d+\.\d+\]/,
);
const WRITER = anyOf(
  /(?!user )(?:[\w.-]+|[\da-f:]+) [^\s:]+: /, // web sshd[9]:
  /[^\s:]+\[\d+\]: /,
  /[\w.-]+ (?=last message)/,
  /std(?:out|err) [FP] /, // Kubernetes
);
/** Without a time, only a process number tells of a header: `sshd[9]:`. */
const PROCESS = /[\w/.-]+\[\d+\]: /;
const RFC_5424 = /<\d+>1 (?:\S+ ){5}(?:-|\[.{0,1000}?\]) /;

const HEADER = new RegExp(
  `^${ORIGIN.source}?(?:${RFC_5424.source}|${TIME.source} +${WRITER.source}?|${PROCESS.source})?`,
  "i",
);

/** Where the message starts. Each part of a header has a fixed shape, so no client can extend it. */
export function messageStart(line: string): number {
  return HEADER.exec(line)?.[0].length ?? 0;
}
