/** Which names of keys and columns speak of a client. The meanings of a feed's fields are the base. */
import { remembering } from "../../system/remembering.ts";
import { hasBetterName, isBystander, meaningOfName, type NameMeaning } from "../fields/names.ts";
import { wordsOf } from "../marks.ts";

const ADDRESS = "ips?|ip ?v[46]|(ip)?addr(ess(es)?)?";
const SOURCE = "src|source|orig|remote|client|peer|caller|visitor|attacker|offender";

/** `remote_addr`, `source.ip`, `id.orig_h` and `c-ip`, but not `remote_user` or `client_id`. */
const OF_SOURCE = new RegExp(
  `\\b((${SOURCE})( ?(${ADDRESS}|host|h|network|endpoint|port))*|(c|user) ip|rip|rhost|saddr)$`,
);
const OF_ANYONE = new RegExp(`\\b(?<!\\bhost )(${ADDRESS})$`);

/** A log knows more bystanders than a feed does: the machines that serve the client. */
const SERVER = /\b(s|server|upstream|backend|relay|proxy|service|listen|bind|node|pod|device)s?\b/;
/** The client chooses what is in these, and often the keys within them too. */
const TYPED = /\b(x|cs|headers?|cookies?|params|args|form|body|payload|url|agent|forwarded)\b/;

export interface ClientName extends NameMeaning {
  /** It says whose address it is, as `src_ip` does and `ip` does not. */
  readonly namesSource: boolean;
  /** Beside `remote_ip`, a `client_ip` is what a trusted proxy reported. */
  readonly namesClient: boolean;
  readonly depth: number;
}

export const namesBystander = remembering(
  (name) => isBystander(name) || SERVER.test(wordsOf(name)),
);

function interpret(path: string): ClientName | undefined {
  const words = wordsOf(path);
  if (namesBystander(path) || TYPED.test(words)) return undefined;
  const meaning = meaningOfName({ id: 0, name: path, path, parent: undefined });
  const namesSource = OF_SOURCE.test(words);
  if (!namesSource && !(meaning.namedLike === "ip" && OF_ANYONE.test(words))) return undefined;
  const namesClient = words.includes("client");
  return { ...meaning, namesSource, namesClient, depth: path.split(".").length };
}

/** Undefined unless a field of this path may hold the client. */
export const asClientName = remembering(interpret);

/** Sorts the better name first. */
export function compareClientNames(a: ClientName, b: ClientName): number {
  return (
    Number(b.namesSource) - Number(a.namesSource) ||
    Number(hasBetterName(b, a)) - Number(hasBetterName(a, b)) ||
    Number(b.namesClient) - Number(a.namesClient) ||
    a.depth - b.depth
  );
}
