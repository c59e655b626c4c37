/** Where a client's own words may start in a message, and the messages that quote but never name it. */
import { anyOf } from "./patterns.ts";

/** The first of these in a message is where the client's own words may start. */
export const TYPED_TEXT = anyOf(
  /["'<`]/,
  /(?:^| )\/|:\/\//,
  // sshd never fills PAM's ruser.
  /(?:\b|_)(?<!tty=ssh )(?:r?user(?:name)?|account|header|subject|helo|agent|query|as)\b/,
  /\b(?<!authenticator failed )for /,
  /(?<= )- .*\[\d\d\//, // An access log's user
  /^\[pid \d+\] \[/, // vsftpd puts the user name in the brackets.
);

/** Messages that have no client, whatever their typed text says. */
const WITHOUT_CLIENT = anyOf(
  // Mail that is queued or delivered
  /^\w+: (?:to=<|message-id=|from=<.*, nrcpt=\d)|^\S+ (?:=>|->|\*\*|==) /,
  /^(?:\w+: )?(?:host|lost connection with|conversation with) \S+\[/,
  // A packet that this host sent, and the commands of sudo and cron
  /\bIN= OUT=\w|^ *\S+ : .*COMMAND=|\bCMD \(/,
  // sshd and PAM quote the client in these, and do not name it.
  /\b(?:input_userauth_request|kex_exchange_identification|Too many authentication failures for)/,
  /\bpam_\w+\([^)]*\): (?!authentication \w+;)/,
  // An access log or JSON, whose client was not found in its proper place
  /(?:(?<= )- .*|\[\d\d\/[^\]]{1,40})\] "|"[\w.-]+" ?: ?["[{]/,
  // The client is given by name.
  /\bauthentication failure;.* rhost=\S*[g-z]|^.* from \S+\.[a-z]{2,}(?: via \S+)?$/,
  /^\[\w+\] .*, client: unix:/,
);

/** Only the program's own words count, or a client could hide by typing these. */
export function hasNoClient(message: string, typedAt: number): boolean {
  return (WITHOUT_CLIENT.exec(message)?.index ?? Number.POSITIVE_INFINITY) <= typedAt;
}
