import { JSON_CASES } from "./json.ts";
import { OPTION_CASES } from "./options.ts";
import { RULE_CASES, SET_CASES } from "./rules.ts";
import { STIX_CASES } from "./stix.ts";
import { TABLE_CASES, TEXT_CASES } from "./text.ts";
import { YAML_CASES } from "./yaml.ts";

/**
 * Model-labelled cases. Each is a body and the entries that it lists. `names` is what its one
 * remark must name (without it there is none), `safe` is what it lists as a safelist, and any
 * other key is an option.
 */
export const CASES = {
  ...JSON_CASES,
  ...OPTION_CASES,
  ...STIX_CASES,
  ...TEXT_CASES,
  ...TABLE_CASES,
  ...YAML_CASES,
  ...RULE_CASES,
  ...SET_CASES,
};
