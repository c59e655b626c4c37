import { BITS } from "../../cidr/engine.ts";
import { deferringWasm } from "../../cidr/fallback.ts";
import { configIfValid } from "../../config/context.ts";
import type { GroupPrefix } from "../../lookup/grouping.ts";
import { VERDICTS, type Verdict } from "../../policy/verdict.ts";
import { openSources } from "../../sources/consulted.ts";
import { EXIT, usageError } from "../../system/errors.ts";
import { quote } from "../../system/text.ts";
import { choice, countFlag, defineCommand, PATH_SEPARATOR, toggle, valued } from "../command.ts";
import { eachBatch, readAskedTargets } from "../lookup/asked-targets.ts";
import type { Format, Lookup } from "../lookup/printer.ts";
import { rowPrinter } from "../lookup/rows.ts";
import { databasesOf } from "../origin.ts";

const FORMATS: Format[] = ["human", "plain", "json", "tsv", "csv", "targets"];

/** Only these formats print a country and a network, so only they open `lookup.databases`. */
const FORMATS_WITH_ORIGIN: Format[] = ["human", "json", "csv"];

function verdictsFlag(text: string | undefined): Verdict[] | undefined {
  return text?.split(",").map((word) => {
    const spelled = word.trim().toLowerCase().replace("-", "_");
    const verdict = VERDICTS.find((known) => known === spelled);
    if (verdict) return verdict;
    throw usageError(`--only must be one of ${VERDICTS.join(", ")}, not ${quote(word)}`);
  });
}

function groupFlag(text: string | undefined): GroupPrefix | undefined {
  if (text === undefined) return undefined;
  const [, ipv4, ipv6] = /^\/?([1-9]\d?), ?\/?([1-9]\d{0,2})$/.exec(text)?.map(Number) ?? [];
  if (ipv4 <= BITS[4] && ipv6 <= BITS[6]) return { 4: ipv4, 6: ipv6 };
  throw usageError(
    `--group must be two prefix lengths, such as 24,64, not ${quote(text)}`,
    "The first is for IPv4, up to 32, and the second for IPv6, up to 128. 32,64 groups only IPv6.",
  );
}

export default defineCommand({
  meta: {
    description: "Tell which lists hold an address, offline",
    details:
      "Reads the local lists and the cached feeds, and needs neither the network nor privilege. " +
      "An invalid target is reported, the others are answered, and the exit code is 1.",
    examples: [
      "kidobo lookup 203.0.113.7 198.51.100.0/24",
      "kidobo lookup --file suspects.xlsx --format csv",
      "journalctl -u ssh -g Failed | kidobo lookup --extract --clients --top 20",
      "kidobo lookup --extract --clients access.log --field -1 --group 32,64 --count",
      "kidobo lookup --extract --clients failures.log --min-hits 50 --format targets",
    ],
  },
  operands: { usage: "[IP...]" },
  args: {
    file: {
      ...valued(
        "PATH",
        "Read targets from a list, CSV, .xlsx or JSON file, or - for standard input; repeatable",
      ),
      repeatable: true,
      separator: PATH_SEPARATOR,
    },
    extract: toggle("Find every address in any text: the files named, or standard input"),
    clients: toggle("With --extract, count only the address that each line came from"),
    field: valued("NAME", "With --clients, the field or the numbered column that holds the client"),
    group: valued("V4,V6", "Take each target as its network of this prefix length, as in 24,64"),
    count: toggle("Wait for the end, and order by hits, heaviest first"),
    top: valued("N", "Count, and show only the N heaviest"),
    "min-hits": valued("N", "Count, and show only those with at least N hits"),
    only: {
      ...valued("VERDICT", `Show only these, with commas between: ${VERDICTS.join(", ")}`),
      repeatable: true,
    },
    at: valued("WHEN", 'Answer as of a checkpoint\'s id, a date or time, or "3d ago"'),
    format: choice(FORMATS, "Default: human on a terminal, else plain"),
  },
  async run(base, args) {
    const { log, stdout } = base;
    const only = verdictsFlag(args.only);
    const [top, minHits] = [countFlag("top", args.top), countFlag("min-hits", args["min-hits"])];
    const format = args.format ?? (stdout.isTerminal ? "human" : "plain");
    const group = groupFlag(args.group);
    if (args.clients && !args.extract) throw usageError("--clients needs --extract");
    if (args.field && !args.clients) throw usageError("--field needs --extract --clients");
    const asked = await readAskedTargets(base, { ...args, group });
    const { single } = asked;
    const isMany = !single;
    // For one target and short lists, loading the WASM module costs more than it saves.
    const context = isMany ? base : { ...base, engine: deferringWasm(base.engine) };
    const config = configIfValid(context, "Answering from the lists and caches, without safe.ips.");
    const isCounted = args.count || top || minHits;
    const isOnlyRows = !isCounted && !only && (format === "plain" || format === "tsv");
    const sources = args.at
      ? (await import("../../lookup/past.ts")).openSourcesAt(context, args.at, single)
      : openSources(context, config, isOnlyRows ? single : undefined);
    for (const warning of sources.warnings) log.warn(warning);
    for (const error of sources.errors) log.error(error);

    const showsOrigin = FORMATS_WITH_ORIGIN.includes(format);
    const databases = showsOrigin ? await databasesOf(context, config) : undefined;
    const counts = isCounted ? await asked.count() : undefined;
    const counted = args.clients ? "clients" : "mentions";
    const lookup: Omit<Lookup, "answer"> = {
      context,
      config,
      sources,
      databases,
      isMany,
      counts,
      extracted: args.extract ? counted : undefined,
      isGrouped: group !== undefined,
    };
    if (isOnlyRows) {
      // Scripts ask for this most, and it must not wait for the rest to load.
      const printer = rowPrinter(lookup, format);
      await eachBatch(context, asked.batches(true), printer.print);
      printer.finish?.();
    } else {
      const { printAnswers } = await import("../lookup/answers.ts");
      await printAnswers(lookup, asked, format, { only, minHits, top });
    }
    const hasFailed = asked.invalidCount > 0 || sources.errors.length > 0 || databases?.hasFailed;
    return hasFailed ? EXIT.failure : EXIT.ok;
  },
});
