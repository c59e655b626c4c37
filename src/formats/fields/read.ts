/** Records to addresses, whatever their syntax: profile the fields, choose, enter, and account. */
import { quote } from "../../system/text.ts";
import type { Collector } from "../collector.ts";
import { type FieldChoice, type ReaderOptions, wantedFields } from "../options.ts";
import { type Field, lineage, type Records } from "../records/fields.ts";
import { type ChosenFields, chooseFields } from "./choose.ts";
import { EntryWalk } from "./enter.ts";
import { labeller, listNames, missingField } from "./labels.ts";
import { looksLikeName } from "./names.ts";
import { BodyProfile } from "./profile.ts";

interface Outcome extends ChosenFields {
  /** How many addresses of each field are in the collector, by the field's id. */
  readonly entered: readonly number[];
  /** The chosen fields whose entries count. */
  readonly taken: ReadonlySet<Field>;
  readonly label: (field: Field) => string;
}

function account(
  { candidates, chosen, entered, taken, label }: Outcome,
  collector: Collector,
): void {
  for (const { field, example } of chosen.filter(({ isListed }) => !isListed)) {
    collector.noteField(label(field), { count: entered[field.id], example });
  }
  for (const { field, count, example, rule } of candidates.toSorted(
    (a, b) => a.field.id - b.field.id,
  )) {
    collector.leaveOut(label(field), { count: count - entered[field.id], example });
    collector.reasons.set(label(field), rule);
  }
  for (const { field, rangePart, rule } of chosen.filter(({ field }) => taken.has(field))) {
    const name = label(field);
    collector.takeField(name, rule);
    if (rangePart) collector.takeField(name.slice(0, -field.name.length) + rangePart.name, "part");
  }
}

function optionFor({ taken, label }: Outcome): FieldChoice | undefined {
  const fields = [...taken];
  if (fields.length === 0 || fields.some(({ path }) => path === "")) return undefined;
  const { column, name } = fields[0];
  if (fields.length === 1 && name === String(column)) return { column };
  return { field: [...new Set(fields.map(label))] };
}

/** Warns of the fields that the operator might have wanted, but has not ruled out. */
function remarkOnChoice(outcome: Outcome, collector: Collector): void {
  const { candidates, taken, label } = outcome;
  const open = candidates.filter(
    (one) => one.asked === "maybe" && (one.records > 0 || one.hasUnreadList),
  );
  const rivals = open
    .filter(({ rule, repeats, records }) => rule !== "part" && (repeats === 0 || repeats < records))
    .map(({ field }) => label(field))
    .filter((name) => !collector.fields.has(name));
  const lengths = open.flatMap((one) => (taken.has(one.field) && one.unusedLength) || []);
  const leftOut = [...rivals, ...lengths];
  if (leftOut.length === 0) return;
  const option = optionFor(outcome);
  const read = taken.size > 0 ? `read ${listNames([...taken].map(label))} and ` : "";
  const key = option?.column ? "column" : "field";
  const hasMarked = open.some(({ isListed }) => !isListed);
  const caution = hasMarked ? ", but what it names counts, whatever its name says" : "";
  const advice = `set ${key} to choose${caution}`;
  collector.noteChoice(`${read}left out ${listNames(leftOut)}; ${advice}`, option);
}

/** A config may keep `dns_servers` or `office` beside `blocked_ips`, and separate lists all count. */
function remarkOnOddLists(outcome: Outcome, collector: Collector): void {
  const { chosen, taken, label } = outcome;
  const lists = chosen.filter((one) => one.list && taken.has(one.field));
  const hasDenied = lists.some(({ mark }) => mark === "denied");
  const hasPlain = lists.some(({ bystanders }) => bystanders === 0);
  const odd = lists.filter((one) => !one.mark && (hasDenied || (hasPlain && one.bystanders > 0)));
  if (odd.length === 0) return;
  const names = listNames(odd.map(({ field }) => label(field)));
  const remark = `took ${names} too, which may be no blocklist; set field to choose`;
  collector.noteChoice(remark, optionFor(outcome));
}

/** Says which values of `where`, and which of `jsonKeys`, the body lacks. */
function remarkOnOptions(body: BodyProfile, { chosen }: Outcome, collector: Collector): void {
  // A value that no record has is most often misspelled, so some that records have are shown.
  const unmet = body.conditions.find(({ isEverMet }) => !isEverMet);
  const examples = [...(unmet?.others ?? [])].filter(looksLikeName).map(quote);
  if (unmet && examples.length > 0) {
    collector.filterHint = `${quote(unmet.key)} has values such as ${examples.join(", ")}`;
  }
  const present = new Set(chosen.map(({ field }) => lineage(field).at(-2)?.name));
  const missing = (body.options.jsonKeys ?? []).filter((key) => !present.has(key)).map(quote);
  if (missing.length > 0) collector.remarks.add(`it has no addresses under ${missing.join(", ")}`);
}

/** Throws `NoList`, before it enters anything, if the options or the body give nothing to read. */
export function readRecords(records: Records, options: ReaderOptions, collector: Collector): void {
  const body = new BodyProfile(records, options);
  records.walk(body);
  const unused = body.conditions.find(({ fields }) => fields.length === 0);
  if (unused && body.withEntries.length > 0) throw missingField(body, unused.key, "where");
  const { candidates, chosen } = chooseFields(body);
  const walk = new EntryWalk(body, chosen, collector);
  records.walk(walk);

  const taken = new Set(chosen.filter(({ isListed }) => isListed).map(({ field }) => field));
  const counted = candidates.map(({ field }) => field);
  const outcome = {
    candidates,
    chosen,
    entered: walk.entered,
    taken,
    label: labeller(counted, taken),
  };
  account(outcome, collector);
  if (!options.isSafelist && wantedFields(options).length === 0)
    remarkOnOddLists(outcome, collector);
  remarkOnChoice(outcome, collector);
  remarkOnOptions(body, outcome, collector);
}
