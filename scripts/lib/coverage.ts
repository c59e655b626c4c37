/** For each line that an lcov report lists, by its source file and number: whether it ran. */
function linesByFile(report: string): [string, Map<string, boolean>][] {
  return Array.from(report.matchAll(/^SF:(.*)$([\s\S]*?)^end_of_record/gm), ([, path, record]) => {
    const lines = Array.from(record.matchAll(/^DA:(\d+),(\d+)/gm));
    return [path, new Map(lines.map(([, number, hits]) => [number, hits !== "0"]))];
  });
}

/**
 * The share of lines that ran in any of several processes, given the lcov report of each.
 *
 * Of a function that never ran, Bun lists every line, even blank ones and comments. So a line is
 * missed only if every process that loaded its file lists it. `bun test --parallel` merges alike.
 */
export function lineCoverage(reports: readonly string[]): number {
  let [covered, missed] = [0, 0];
  for (const entries of Map.groupBy(reports.flatMap(linesByFile), ([path]) => path).values()) {
    const listings = entries.map(([, lines]) => lines);
    for (const number of new Set(listings.flatMap((lines) => [...lines.keys()]))) {
      if (listings.some((lines) => lines.get(number))) covered++;
      else if (listings.every((lines) => lines.has(number))) missed++;
    }
  }
  return covered / (covered + missed);
}
