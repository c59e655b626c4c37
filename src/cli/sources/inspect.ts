import { totalRanges } from "../../cidr/engine.ts";
import { feedTableLines } from "../../config/rewrite.ts";
import { SECTIONS } from "../../feeds/configured.ts";
import type { FeedDraft } from "../../feeds/edit.ts";
import type { Accounting, AddressCounts } from "../../formats/collector.ts";
import { FIELD_RULES } from "../../formats/fields/rules.ts";
import { type Inspection, inspect } from "../../inspect/inspect.ts";
import { describeAddresses } from "../../policy/contribution.ts";
import { KidoboError, usageError } from "../../system/errors.ts";
import { withoutSecrets } from "../../system/redact.ts";
import { grouped, plural, someOf } from "../../system/text.ts";
import { choice, defineCommand } from "../command.ts";
import { type Cell, Screen, topicRows } from "../screen.ts";
import { AGAINST_FLAGS, againstJson, againstTopics, clientReader } from "./against.ts";
import { FEED_FLAGS, KNOWN_NAMES, readFeedFlags } from "./flags.ts";

const CUTS_SHOWN = 5;
const FIELDS_SHOWN = 5;

const OUTCOMES: Record<keyof AddressCounts, [json: string, words: string]> = {
  taken: ["taken", "taken"],
  leftOut: ["left_out", "in other fields"],
  allowed: ["marked", "marked as not to count"],
  withdrawn: ["withdrawn", "withdrawn"],
  filtered: ["filtered", "filtered out"],
  skipped: ["skipped", "on skipped lines"],
  tooWide: ["too_wide", "too wide"],
};

function outcomesOf({ counts }: Accounting): [json: string, words: string, count: number][] {
  return Object.entries(OUTCOMES).map(([outcome, names]) => [
    ...names,
    counts[outcome as keyof AddressCounts],
  ]);
}

interface Reason {
  readonly field: string;
  readonly taken: boolean;
  readonly rule: string;
  readonly sentence: string;
}

function reasonsOf({ fields, otherFields, reasons }: Accounting): Reason[] {
  const taken = new Set(fields);
  return [...new Set([...fields, ...otherFields.map(({ name }) => name)])].flatMap((field) => {
    const rule = reasons.get(field);
    return rule
      ? { field, taken: taken.has(field), rule, sentence: FIELD_RULES[rule].sentence }
      : [];
  });
}

/** Quotes each rule once, after the fields that it decided. */
function reasonLines(accounting: Accounting): string[] {
  const bySentence = Map.groupBy(reasonsOf(accounting), ({ sentence }) => sentence);
  return [...bySentence].map(([sentence, reasons]) => {
    const fields = reasons.map(({ field, taken }) => `${field} ${taken ? "taken" : "left out"}`);
    return `${someOf(fields, FIELDS_SHOWN)}: ${sentence}`;
  });
}

function tomlLines({ role, keys }: FeedDraft): string[] {
  const shown = withoutSecrets(keys);
  const note = Bun.deepEquals(shown, keys) ? [] : ["# Put the real values where it says REDACTED."];
  return [...note, ...feedTableLines(SECTIONS[role], shown)];
}

function toReport(inspection: Inspection): object {
  const { feed, reading, addresses, newAddresses } = inspection;
  const { accounting } = reading;
  return {
    source: feed.title,
    role: inspection.draft.role,
    signed: feed.publicKeys !== undefined,
    format: reading.format,
    entries: totalRanges(reading.entries),
    fields: accounting.fields,
    other_fields: accounting.otherFields,
    reasons: reasonsOf(accounting),
    accounting: Object.fromEntries(outcomesOf(accounting).map(([name, , count]) => [name, count])),
    skipped_lines: reading.skippedLines,
    skipped: accounting.skipped,
    widest: inspection.widest,
    cuts: inspection.cuts,
    addresses_ipv4: Number(addresses[4]),
    addresses_ipv6: String(addresses[6]),
    new_ipv4: Number(newAddresses[4]),
    new_ipv6: String(newAddresses[6]),
    against: inspection.against ? againstJson(inspection.against) : null,
    warnings: reading.remarks,
    refusal: inspection.refusal ?? null,
    toml: `${tomlLines(inspection.draft).join("\n")}\n`,
  };
}

function rowsOf(inspection: Inspection): Cell[][] {
  const { feed, reading, widest, cuts, addresses, newAddresses } = inspection;
  const { accounting, skippedLines } = reading;
  const outcomes = outcomesOf(accounting).filter(([, , count]) => count > 0);
  const skipped = accounting.skipped.map(
    ({ member, line, text }) => `${member ? `${member}, ` : ""}line ${line}: ${text}`,
  );
  const unshown = skippedLines - skipped.length;
  return topicRows({
    Feed: [feed.title],
    Signature: feed.publicKeys ? ["valid"] : [],
    Format: [reading.format],
    Entries: [`${grouped(totalRanges(reading.entries))}, with ${describeAddresses(addresses)}`],
    Found:
      outcomes.length > 0
        ? [outcomes.map(([, words, count]) => `${grouped(count)} ${words}`).join(", ")]
        : [],
    "Field taken": [...accounting.fields],
    "Left out": accounting.otherFields.map(
      ({ name, count, example }) => `${name}: ${grouped(count)}, such as ${example}`,
    ),
    Why: reasonLines(accounting),
    Skipped: [...skipped, ...(unshown > 0 ? [`and ${plural(unshown, "more line")}`] : [])],
    Widest: widest.length > 0 ? [widest.join(", ")] : [],
    "Guards cut":
      cuts.length > 0
        ? cuts.map(({ by, blocks }) => `${by}: ${someOf(blocks, CUTS_SHOWN)}`)
        : ["nothing"],
    New: [`${describeAddresses(newAddresses)} beside the present feeds`],
    ...againstTopics(inspection),
    Warning: reading.remarks.map((remark) => ["yellow", remark]),
  });
}

export default defineCommand({
  meta: {
    description: "Show how a feed would be read, and save nothing",
    details:
      "With --against, it also tells which clients of a log the feed would block, or a safelist would " +
      "let in. It exits with 1 if a sync would refuse the feed.",
    examples: [
      "kidobo sources inspect alerts.json",
      "kidobo sources inspect ranges.json --where service=CDN --safelist",
      "kidobo sources inspect cins --against /var/log/nginx/access.log",
    ],
  },
  operands: { usage: "FILE|URL|NAME", choices: KNOWN_NAMES },
  args: { ...FEED_FLAGS, ...AGAINST_FLAGS, format: choice(["human", "json"]) },
  async run(context, args) {
    if (args._.length !== 1) throw usageError("name one feed by its file, its URL or its name");
    const screen = new Screen(context);
    const readClients = clientReader(context, args);
    const inspection = await inspect(context, args._[0], readFeedFlags(args), readClients);
    for (const warning of inspection.against?.warnings ?? []) context.log.warn(warning);
    if (args.format === "json") screen.json(toReport(inspection));
    else {
      screen.table(rowsOf(inspection));
      // The table is there to be pasted into the config, so it is never wrapped.
      context.stdout.write(`\n${tomlLines(inspection.draft).join("\n")}\n`);
    }
    if (inspection.refusal) throw new KidoboError(`a sync would refuse it: ${inspection.refusal}`);
  },
});
