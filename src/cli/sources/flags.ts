/** The flags that say how a feed is read. */

import { CATALOGUE } from "../../feeds/catalogue/index.ts";
import type { FeedFlags } from "../../feeds/edit.ts";
import { usageError } from "../../system/errors.ts";
import { quote } from "../../system/text.ts";
import { toggle, valued } from "../command.ts";

export const KNOWN_NAMES = CATALOGUE.map(({ name }) => name);

const SEVERAL = "; repeat it, or put commas between several";

export const FEED_FLAGS = {
  name: valued("NAME", "What to call it in logs and lookups"),
  field: {
    ...valued("FIELD", `The JSON field or table column to take${SEVERAL}`),
    repeatable: true,
  },
  where: {
    ...valued("KEY=VALUE", `Take only the records that have this value${SEVERAL}`),
    repeatable: true,
  },
  "public-key": {
    ...valued("KEY", `Take it only if this minisign key signed it${SEVERAL}`),
    repeatable: true,
  },
  safelist: toggle("It is a list to allow, not to block"),
};

/**
 * A word without `=` is one more value of the key before it, so `a=1,2,b=3` gives `a` two values.
 */
function parseWhere(text: string): Record<string, string | string[]> {
  const values = new Map<string, string[]>();
  let key: string | undefined;
  for (const word of text.split(",")) {
    const [, named = key, value] = /^(?:([^=]*)=)?(.*)$/s.exec(word) ?? [];
    key = named?.trim();
    if (!key) throw usageError(`--where must be KEY=VALUE, not ${quote(word)}`);
    values.getOrInsert(key, []).push(value.trim());
  }
  return Object.fromEntries([...values].map(([name, all]) => [name, oneOrAll(all)]));
}

const oneOrAll = (values: string[]): string | string[] => (values.length > 1 ? values : values[0]);

export function readFeedFlags(args: {
  name?: string;
  field?: string;
  where?: string;
  "public-key"?: string;
  safelist?: boolean;
}): FeedFlags {
  const { name, field, where, "public-key": publicKey } = args;
  return {
    isSafelist: args.safelist,
    keys: {
      ...(name && { name }),
      ...(field && { field: oneOrAll(field.split(",").map((path) => path.trim())) }),
      ...(where && { where: parseWhere(where) }),
      ...(publicKey && { public_key: oneOrAll(publicKey.split(",")) }),
    },
  };
}
