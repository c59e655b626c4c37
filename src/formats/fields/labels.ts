/** How fields are named to the operator. */
import { quote, someOf } from "../../system/text.ts";
import { NoList } from "../error-page.ts";
import type { Field } from "../records/fields.ts";
import { looksLikeName } from "./names.ts";
import type { BodyProfile } from "./profile.ts";

/** More lists of one shape than this, such as one for each city, go by their field's own name. */
const MOST_PATHS = 3;

/** Each label is also a value for `field`. Taken fields and others never share one. */
export function labeller(
  fields: readonly Field[],
  taken: ReadonlySet<Field>,
): (field: Field) => string {
  const isCommon = (namesakes: readonly Field[]): boolean =>
    namesakes.length > MOST_PATHS &&
    namesakes.every((field) => field.path !== field.name) &&
    new Set(namesakes.map((field) => taken.has(field))).size === 1;
  const groups = [...Map.groupBy(fields, ({ name }) => name)];
  const common = new Set(groups.filter(([, group]) => isCommon(group)).map(([name]) => name));
  return ({ name, path }) => (common.has(name) ? name : path || "entry");
}

/** Lists labels in a message. A part that may be free text or a credential becomes `...`. */
export function listNames(labels: readonly string[], shown = 5): string {
  const spell = (label: string): string => {
    if (/^\d{1,5}$/.test(label)) return `column ${label}`;
    const parts = label.split(".").map((part) => (looksLikeName(part) ? part : "..."));
    return `"${parts.join(".")}"`;
  };
  const distinct = [...new Set(labels)];
  return someOf(distinct.slice(0, shown).map(spell), shown, distinct.length);
}

/** Says what a body that gave nothing has, and what to do. `key` is the option to set. */
export function describeFields({ fields, withEntries }: BodyProfile, key: string): string {
  const names = (some: readonly { field: Field }[]): string => {
    const named = some.map(({ field }) => field);
    return listNames(named.map(labeller(named, new Set())));
  };
  if (withEntries.some(({ field }) => field.path !== "")) {
    return `it has addresses in ${names(withEntries)}; set ${key} to the one that is the list`;
  }
  if (withEntries.length > 0) return `it is a bare list of addresses; remove ${key}`;
  const mentioning = fields.filter(({ count }) => count > 0);
  if (mentioning.length > 0) {
    return `its addresses are amid other text, in ${names(mentioning)}; ask for a plainer export`;
  }
  const seen = fields.length > 0 ? ` in ${names(fields)}` : "";
  return `there is no address${seen}; check the URL and its credentials`;
}

/** The error for an option that names a field which the body lacks. */
export function missingField(body: BodyProfile, path: string, key: string): NoList {
  const { isTable } = body.records;
  const noun = isTable ? "column" : "field";
  const missing = isTable && /^\d+$/.test(path) ? path : `named ${quote(path)}`;
  const names = body.fields.flatMap(({ field }) => field.path || []);
  const seen =
    key === "where" && names.length > 0
      ? `its ${noun}s are ${listNames(names, 12)}; set where to one of them`
      : describeFields(body, key);
  return new NoList(`${key} cannot apply, as it has no ${noun} ${missing}: ${seen}`);
}
