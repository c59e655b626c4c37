/** Puts a body's fields to the rules of rules.ts, and notes which rule settled each. */

import { NoList } from "../error-page.ts";
import { isListed, markOfName } from "../marks.ts";
import { wantedFields } from "../options.ts";
import { endsWithPath, type Field, hasPath, lineage } from "../records/fields.ts";
import { describeFields, missingField } from "./labels.ts";
import { meaningOfName } from "./names.ts";
import type { BodyProfile, FieldProfile } from "./profile.ts";
import { networksAroundHosts, type Relations, relationsOf } from "./relations.ts";
import {
  type Candidate,
  compete,
  FIELD_RULES,
  type FieldRule,
  type FieldRuleName,
} from "./rules.ts";

const IN_ORDER = Object.entries(FIELD_RULES) as [FieldRuleName, FieldRule][];
const COMPARISONS = IN_ORDER.filter(([, { beats }]) => beats);
/** A loser's reason is looked for among this many winners, which keeps a huge map quick. */
const MOST_WINNERS_ASKED = 32;

export interface ChosenFields {
  readonly candidates: readonly Candidate[];
  /** The fields to enter. A marked one, such as `whitelist`, is entered under its mark. */
  readonly chosen: readonly Candidate[];
}

/** The first rule that tells two rivals apart. In a tie, the stable sort favours the first. */
function compare(a: Candidate, b: Candidate): { rule: FieldRuleName; order: number } {
  for (const [rule, { beats }] of COMPARISONS) {
    if (beats?.(a, b)) return { rule, order: -1 };
    if (beats?.(b, a)) return { rule, order: 1 };
  }
  return { rule: "order", order: 0 };
}

/** Chooses among the fields of one list, or among those that are in no list. */
function chooseAmongRivals(fields: readonly Candidate[]): Candidate[] {
  const fullest = fields.reduce((most, { records }) => Math.max(most, records), 0);
  for (const one of fields) one.isRare = 2 * one.records < fullest;
  const rivals = fields.toSorted((a, b) => compare(a, b).order);
  const [best] = rivals;
  // Until the losers are given theirs, only a field that was added has a rule.
  let winners = [best];
  for (const [rule, { adds }] of IN_ORDER) {
    if (!adds || winners.length === rivals.length) continue;
    for (const one of adds(winners, rivals)) one.rule ??= rule;
    winners = rivals.filter((one) => one === best || one.rule);
  }

  const chosen = (best.list ? rivals : fields).filter((one) => one === best || one.rule);
  const losers = rivals.slice(1).filter(({ rule }) => !rule);
  const first = winners.slice(0, MOST_WINNERS_ASKED);
  for (const loser of losers) {
    const winner = first.find((one) => compete(one, loser) && compare(one, loser).order <= 0);
    loser.rule = compare(winner ?? best, loser).rule;
  }
  best.rule = losers.length > 0 ? compare(best, losers[0]).rule : "list";
  return chosen;
}

function chooseInDocument(fields: readonly Candidate[]): Candidate[] {
  const lists = [...Map.groupBy(fields, FIELD_RULES.list.groupOf).values()];
  const winners = lists.flatMap(chooseAmongRivals);
  const overruled = new Set(FIELD_RULES.document.overrules(winners));
  for (const one of winners) {
    // A winner that had no rival in its own list was chosen by this rule too.
    if (overruled.has(one) || (overruled.size > 0 && one.rule === "list")) one.rule = "document";
  }
  const kept = winners.filter((one) => !overruled.has(one));
  return [...kept.filter(({ list }) => list), ...kept.filter(({ list }) => !list)];
}

function applyRules(candidates: readonly Candidate[] = []): Candidate[] {
  const open = (): Candidate[] => candidates.filter(({ rule }) => !rule);
  for (const [rule, { settles }] of IN_ORDER) {
    for (const one of settles?.(open()) ?? []) one.rule = rule;
  }
  const named = candidates.filter(({ asked, rule }) => asked === "by name" && rule === "option");
  const documents = [...Map.groupBy(open(), FIELD_RULES.mark.groupOf).values()];
  const chosen = [...named, ...documents.flatMap(chooseInDocument)];
  for (const one of chosen) if (!one.isListed) one.rule = "mark";
  return chosen;
}

/** Each field that the options name, with the path that names it. A whole path beats a tail. */
function findNamed(body: BodyProfile): Map<Field, string> {
  const { options } = body;
  const { all, root } = body.records.fields;
  const named = new Map<Field, string>();
  for (const key of options.jsonKeys ?? []) {
    for (const field of all) if (field.parent === root && field.name === key) named.set(field, key);
  }
  for (const path of wantedFields(options)) {
    const exact = all.filter((field) => hasPath(field, path));
    const found = exact.length > 0 ? exact : all.filter((field) => endsWithPath(field, path));
    if (found.length === 0 && body.fields.length > 0) {
      throw missingField(body, path, options.field ? "field" : "column");
    }
    for (const field of found) named.set(field, field.column ? field.path : path);
  }
  return named;
}

/** Throws `NoList` if the options name a field that the body lacks, or no field can be chosen. */
export function chooseFields(body: BodyProfile): ChosenFields {
  const { options, fields, withEntries, sampledObjects } = body;
  const isNarrowed = options.jsonKeys !== undefined || wantedFields(options).length > 0;
  const named = findNamed(body);
  const namedPaths = new Set([...named.keys()].map(({ path }) => path));
  const namedAround = (field: Field): Field | undefined =>
    lineage(field).find((outer) => named.has(outer));
  const networks = networksAroundHosts(body.sampledRecords);
  const relations = new Map(
    [...sampledObjects].map(([name, objects]) => [name, relationsOf(name, objects)]),
  );

  /** With `field = ["ip", "netmask"]`, 192.0.2.7 and 24 are the network 192.0.2.0/24. */
  function relationsAsAsked({ name, path }: Field): Relations | undefined {
    const length = relations.get(name)?.unusedLength;
    const isAsked = length !== undefined && namedPaths.has(path.slice(0, -name.length) + length);
    return isAsked ? { rangePart: { name: length, kind: "length" } } : relations.get(name);
  }

  function toCandidate(profile: FieldProfile): Candidate {
    const { field } = profile;
    const around = namedAround(field);
    // `field = "deleted"` asks for those entries, so only the rest of the path can mark them.
    const mark = markOfName(field.path.replace((around && named.get(around)) ?? "", ""));
    const mayBeAsked = around || !isNarrowed ? "maybe" : "no";
    return {
      ...profile,
      ...meaningOfName(field),
      ...relationsAsAsked(field),
      asked: around === field ? "by name" : mayBeAsked,
      mark,
      isListed: isListed(mark, options.isSafelist ?? false),
      surroundsHost: networks.has(profile.innerPath),
    };
  }

  const mentioning = fields.filter(({ count, records }) => count > 0 && records === 0);
  const candidates = [...withEntries, ...mentioning].map(toCandidate);
  // What the options ask for never competes with the rest of the body.
  const parts = Object.groupBy(candidates, ({ asked }) => asked);
  const chosen = [...applyRules(parts["by name"]), ...applyRules(parts.maybe)];
  const exceptions = applyRules(parts.no);
  if (chosen.length > 0) return { candidates, chosen: [...chosen, ...exceptions] };

  // An empty list is no error, but values without an entry among them are.
  const hasValues = fields.some((one) => !isNarrowed || (one.hasValues && namedAround(one.field)));
  if (!hasValues && !options.jsonKeys?.length) return { candidates, chosen };
  const seen = describeFields(body, "field");
  throw new NoList(`read as ${body.records.format}, it has no valid entry: ${seen}`);
}
