const MOST_REMEMBERED = 4096;

/**
 * Remembers what a function gave for each text. In a log the same few words come on every line, but
 * a client can type new ones without end, so it starts afresh when it is full.
 */
export function remembering<Result>(compute: (text: string) => Result): (text: string) => Result {
  const known = new Map<string, Result>();
  return (text) => {
    if (known.size === MOST_REMEMBERED) known.clear();
    return known.getOrInsertComputed(text, compute);
  };
}
