/** Control characters, line separators, and the marks that reorder text on screen. */
const UNPRINTABLE = /[^ -~\u00a0-\u200d\u2010-\u2027\u202f-\u2065\u206a-\uffff]/g;

const unicodeEscape = (character: string): string =>
  `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;

/** Makes foreign text safe for a terminal, a log line or a TSV field. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, (character) => {
    const code = character.charCodeAt(0);
    return code < 256 ? `\\x${code.toString(16).padStart(2, "0")}` : unicodeEscape(character);
  });
}

/** Makes a line of TOML safe for a terminal. TOML 1.0 has no `\x` escape. */
export function withUnicodeEscapes(line: string): string {
  return line.replace(UNPRINTABLE, unicodeEscape);
}

/** JSON leaves some terminal controls as they are; this escapes those too. */
export function toJson(value: unknown, indent?: number): string {
  return JSON.stringify(value, null, indent).replace(
    /[\u007f-\u009f\u200e\u200f\u2028-\u202e\u2066-\u2069]/g,
    unicodeEscape,
  );
}

/** Four bytes as an IPv4 address, or sixteen as an IPv6 address with every digit. */
export function addressText(bytes: Buffer): string {
  return bytes.length === 4 ? bytes.join(".") : bytes.toString("hex").replace(/.{4}(?!$)/g, "$&:");
}

export function quote(text: string): string {
  return `"${text.length > 60 ? `${text.slice(0, 57)}...` : text}"`;
}

export function plural(count: number, one: string, many = `${one}s`): string {
  return `${count} ${count === 1 ? one : many}`;
}

export function grouped(count: number | bigint): string {
  return String(count).replace(/\B(?=(\d{3})+$)/g, ",");
}

/** Like `plural`, for a count that may be large. */
export function counted(count: number, one: string, many = `${one}s`): string {
  return `${grouped(count)} ${count === 1 ? one : many}`;
}

/** The first few of `total` items, and how many more there are. */
export function someOf(
  items: readonly (string | number)[],
  shown: number,
  total = items.length,
): string {
  const listed = items.slice(0, shown);
  return listed.join(", ") + (total > listed.length ? ` and ${total - listed.length} more` : "");
}

/** Breaks at spaces. A long word stays whole, so that addresses and paths can be copied. */
export function wrap(text: string, width: number): string[] {
  const lines: string[] = [];
  for (const word of text.split(" ")) {
    const last = lines.length - 1;
    if (last >= 0 && lines[last].length + 1 + word.length <= width) lines[last] += ` ${word}`;
    else lines.push(word);
  }
  return lines;
}

function editDistance(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, index) => index);
  for (let i = 0; i < a.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < b.length; j++) {
      next.push(Math.min(next[j] + 1, row[j + 1] + 1, row[j] + (a[i] === b[j] ? 0 : 1)));
    }
    row = next;
  }
  return row[b.length];
}

/** The candidate that a misspelt word most likely meant, if any is close. */
export function nearest(word: string, candidates: readonly string[]): string | undefined {
  const typed = word.toLowerCase().slice(0, 64);
  const [best] = candidates
    .map((candidate) => ({ candidate, distance: editDistance(typed, candidate) }))
    .filter(
      ({ candidate, distance }) =>
        distance <= Math.max(2, candidate.length / 3) ||
        (typed.length > 2 && candidate.includes(typed)),
    )
    .sort((a, b) => a.distance - b.distance);
  return best?.candidate;
}

/** Counts of IPv6 addresses have more digits than anyone reads. */
export function roughly(count: bigint): string {
  return count > 2 ** 32 ? Number(count).toExponential(1).replace("+", "") : grouped(count);
}
