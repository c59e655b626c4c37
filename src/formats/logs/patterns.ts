/** Joins patterns into one group, so that each can stand on a line of its own, with its example. */
export function anyOf(...patterns: RegExp[]): RegExp {
  return new RegExp(`(?:${patterns.map(({ source }) => source).join("|")})`, "is");
}
