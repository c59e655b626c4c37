/** Finds the client among named fields: those of a JSON object, or of a table's row. */
import { isRecord } from "../../system/files.ts";
import { mayHoldAddress } from "../addresses/mentions.ts";
import type { NamedValue } from "../fields/relations.ts";
import { MAX_JSON_DEPTH } from "../limits.ts";
import { asClientName, compareClientNames } from "./client-names.ts";
import { addressOfValue } from "./endpoint.ts";

/** journald, Docker and log shippers wrap a line of text in a field of such a name. */
const WRAPPER = /^(?:message|msg|log|line|_raw|textPayload|event\.original)$/i;

/** journald writes a message that is no printable text as a list of bytes. */
export function hasMessageAsBytes(line: string): boolean {
  return /"MESSAGE" ?: ?\[/.test(line);
}

/** In Suricata's record of a reply, the source is the resolver or the server. */
export function isReply(json: string): boolean {
  return /"src_port": ?53\b|"direction": ?"to_client"/.test(json);
}

function collect(value: unknown, path: string, depth: number, found: NamedValue[]): void {
  if (typeof value === "string") {
    if (mayHoldAddress(value)) found.push([path, value]);
  } else if (depth === MAX_JSON_DEPTH) return;
  else if (Array.isArray(value)) {
    const item = path === "MESSAGE" ? Buffer.from(value).toString("latin1") : value.at(-1);
    collect(item, path, depth + 1, found);
  } else if (isRecord(value)) {
    for (const key in value) collect(value[key], path ? `${path}.${key}` : key, depth + 1, found);
  }
}

/**
 * The fields that may hold an address, each by its path. Of a list, only the last item counts, as
 * in `addressOfValue`. Broken JSON has no fields.
 */
export function valuesOfJson(text: string): NamedValue[] {
  const found: NamedValue[] = [];
  try {
    collect(JSON.parse(text), "", 0, found);
  } catch {
    return [];
  }
  return found;
}

export function clientByName(values: readonly NamedValue[]): string | undefined {
  const candidates = values.flatMap(([path, value]) => {
    const name = asClientName(path);
    const address = name && addressOfValue(value);
    return address ? { name, address } : [];
  });
  return candidates.sort((a, b) => compareClientNames(a.name, b.name))[0]?.address;
}

/** As for a feed, a path ignores case and its last parts are enough. The shortest that fits counts. */
export function valueOfField(values: readonly NamedValue[], field: string): string | undefined {
  const tail = `.${field.toLowerCase()}`;
  const fitting = values.filter(([path]) => `.${path.toLowerCase()}`.endsWith(tail));
  return fitting.sort(([a], [b]) => a.length - b.length)[0]?.[1];
}

export function isWrapper(path: string): boolean {
  return WRAPPER.test(path);
}
