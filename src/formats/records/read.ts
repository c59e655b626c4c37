/** Records to addresses, whatever their syntax: survey the fields, choose, take, and account. */
import { quote } from "../../system/text.ts";
import type { Collector } from "../collector.ts";
import { NoList } from "../error-page.ts";
import { isListed } from "../marks.ts";
import type { FieldChoice, ReaderOptions } from "../options.ts";
import { isRedundant } from "./choose.ts";
import { type Field, lineage, type Records } from "./fields.ts";
import { describeFields, labeller, listNames } from "./labels.ts";
import { looksLikeName } from "./names.ts";
import { missingField, type Selection, selectFields } from "./select.ts";
import { Survey } from "./survey.ts";
import { Taker } from "./take.ts";

interface Outcome extends Selection {
  readonly survey: Survey;
  /** How many addresses of each field are in the collector, by the field's id. */
  readonly entered: readonly number[];
  /** The chosen fields whose entries count. */
  readonly taken: ReadonlySet<Field>;
  readonly label: (field: Field) => string;
}

function refuseUnusedConditions(records: Records, survey: Survey): void {
  const unused = survey.conditions.find(({ fields }) => fields.length === 0);
  if (unused && survey.holders.all.length > 0)
    throw missingField(records, survey, unused.key, "where");
}

/** A value that no record has is most often misspelled. Only values like names are repeated. */
function noteUnmetConditions({ conditions }: Survey, collector: Collector): void {
  const unmet = conditions.find(({ isEverMet }) => !isEverMet);
  const examples = [...(unmet?.others ?? [])].filter(looksLikeName).map(quote);
  if (!unmet || examples.length === 0) return;
  collector.filterHint = `${quote(unmet.key)} has values such as ${examples.join(", ")}`;
}

function remarkOnMissingKeys(
  { chosen }: Selection,
  keys: readonly string[],
  collector: Collector,
): void {
  const present = new Set(chosen.map(({ field }) => lineage(field).at(-2)?.name));
  const missing = keys.filter((key) => !present.has(key)).map(quote);
  if (missing.length > 0) collector.remarks.add(`it has no addresses under ${missing.join(", ")}`);
}

function account({ survey, chosen, entered, taken, label }: Outcome, collector: Collector): void {
  for (const { field, extent } of chosen) {
    const name = label(field);
    if (taken.has(field)) {
      collector.fields.add(name);
      if (extent) collector.fields.add(name.slice(0, -field.name.length) + extent.name);
    } else {
      const example = survey.tallies[field.id]?.example ?? "";
      collector.noteField(name, { count: entered[field.id], example });
    }
  }
  for (const { field, count, example } of survey.tallies.filter((tally) => tally !== undefined)) {
    collector.leaveOut(label(field), { count: count - entered[field.id], example });
  }
}

function choiceOf({ taken, label }: Outcome): FieldChoice | undefined {
  const fields = [...taken];
  if (fields.length === 0 || fields.some(({ path }) => path === "")) return undefined;
  const { column, name } = fields[0];
  if (fields.length === 1 && name === String(column)) return { column };
  return { field: [...new Set(fields.map(label))] };
}

function remarkOnChoice(outcome: Outcome, collector: Collector): void {
  const { survey, open, taken, label } = outcome;
  const rivals = open
    .filter((one) => !taken.has(one.field) && !isRedundant(one, survey.evidence))
    .map(({ field }) => label(field))
    .filter((name) => !collector.fields.has(name));
  const lengths = open
    .filter(({ field }) => taken.has(field))
    .flatMap(({ field }) => survey.evidence.of(field.name).unusedLength ?? []);
  const leftOut = [...rivals, ...lengths];
  if (leftOut.length === 0) return;
  const fieldChoice = choiceOf(outcome);
  const read = taken.size > 0 ? `read ${listNames([...taken].map(label))} and ` : "";
  const key = fieldChoice?.column ? "column" : "field";
  collector.noteChoice(`${read}left out ${listNames(leftOut)}; set ${key} to choose`, fieldChoice);
}

/** Throws `NoList`, before it enters anything, if the options or the body give nothing to read. */
export function readRecords(
  records: Records,
  textLength: number,
  options: ReaderOptions,
  collector: Collector,
): void {
  const { isSafelist = false, jsonKeys = [] } = options;
  const survey = new Survey(options, textLength);
  records.walk(survey);
  refuseUnusedConditions(records, survey);
  const selection = selectFields(records, survey, options);
  const { chosen, hasValues } = selection;
  if (chosen.length === 0 && (hasValues || jsonKeys.length > 0)) {
    const seen = describeFields(survey, "field");
    throw new NoList(`read as ${records.format}, it has no valid entry: ${seen}`);
  }

  const taker = new Taker(records, survey, selection, collector, isSafelist);
  records.walk(taker);

  const listed = chosen.filter(({ mark }) => isListed(mark, isSafelist));
  const taken = new Set(listed.map(({ field }) => field));
  const counted = survey.tallies.flatMap((tally) => (tally?.count ? tally.field : []));
  const label = labeller(counted, taken);
  const outcome = { ...selection, survey, entered: taker.entered, taken, label };
  account(outcome, collector);
  remarkOnChoice(outcome, collector);
  noteUnmetConditions(survey, collector);
  remarkOnMissingKeys(selection, jsonKeys, collector);
}
