/**
 * `temporary-bans.toml`, in which the Rust kidobo keeps its temporary bans. It is read as the lines
 * of a list, so that nothing else need know of it.
 */

import { parseTOML, stringifyTOML } from "confbox/toml";
import { parseNetwork } from "../cidr/network.ts";
import { toPlainText } from "../formats/text/encoding.ts";
import { describeError, KidoboError } from "../system/errors.ts";
import { isRecord, readIfPresent, rewriteFile } from "../system/files.ts";
import { formatDetails, formatSubject, parseLine, type Subject } from "./entry.ts";
import { isGroup, toGroup } from "./groups.ts";

/** The last second of the year 9999. */
const LATEST_EXPIRY = 253_402_300_799;

const SUBJECTS: Record<string, (record: Record<string, unknown>) => Subject | undefined> = {
  ips: ({ cidr }) => parseNetwork(String(cidr)),
  asns: ({ asn }) => toGroup("asn", String(asn)),
};

function toLines(table: string, records: unknown = []): string[] {
  if (!Array.isArray(records)) throw new Error(`${table} is not a list of tables`);
  return records.map((record: unknown, index) => {
    const subject = isRecord(record) && SUBJECTS[table](record);
    if (!subject || typeof record.expires_at !== "number")
      throw new Error(`[[${table}]] number ${index + 1} is not valid`);
    const until = 1000 * Math.max(0, Math.min(record.expires_at, LATEST_EXPIRY));
    return `${formatSubject(subject)} ${formatDetails({ until })}`;
  });
}

export function readRustBans(path: string): string[] {
  const bytes = readIfPresent(path);
  if (!bytes) return [];
  try {
    const file = parseTOML<Record<string, unknown>>(toPlainText(bytes).toString());
    if (file.version !== 1) throw new Error(`its version is ${file.version}, not 1`);
    return Object.keys(SUBJECTS).flatMap((table) => toLines(table, file[table]));
  } catch (cause) {
    throw new KidoboError(`cannot read ${path}: ${describeError(cause).split("\n")[0]}`, {
      cause,
      hint: "Correct the file, or delete it to end the temporary bans of the Rust kidobo.",
    });
  }
}

export function writeRustBans(path: string, lines: readonly string[]): void {
  const file = { version: 1, ips: [] as object[], asns: [] as object[] };
  for (const { subject, until = 0 } of lines.flatMap(parseLine)) {
    const expires_at = until / 1000;
    if (isGroup(subject)) file.asns.push({ asn: Number(subject.split(":")[1]), expires_at });
    else file.ips.push({ cidr: formatSubject(subject), expires_at });
  }
  rewriteFile(path, `${stringifyTOML(file).trimEnd()}\n`);
}
