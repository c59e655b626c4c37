/** Whose address it is, and where, from the MaxMind-format files of `lookup.databases`. */

import { readFileSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { Reader, type Response } from "mmdb-lib";
import { formatTarget, isWiderThan, type Network } from "../cidr/network.ts";
import type { Context } from "../config/context.ts";
import { describeError } from "../system/errors.ts";
import { mapFile } from "../system/mapped-file.ts";

/** The fields are named as in the JSON output. What no database knows is null. */
export interface Origin {
  readonly country: string | null;
  readonly asn: number | null;
  readonly network_owner: string | null;
}

export interface Databases {
  originOf(target: Network): Origin;
  /** Whether one of them could not be read. That is logged, and the others still answer. */
  readonly hasFailed: boolean;
}

/**
 * The paths at which a record may have each fact. MaxMind's and DB-IP's come first, and then those
 * of ip-location-db and IPinfo.
 */
const FIELDS = {
  country: ["country.iso_code", "registered_country.iso_code", "country_code", "country"],
  asn: ["autonomous_system_number", "traits.autonomous_system_number", "asn"],
  owner: [
    "autonomous_system_organization",
    "traits.autonomous_system_organization",
    "as_name",
    "name",
  ],
};

/** A database's metadata follows this mark, within the last `METADATA_BYTES` of the file. */
const METADATA_MARK = Buffer.from("\xab\xcd\xefMaxMind.com", "latin1");
const METADATA_BYTES = 128 << 10;

/** Decoded records are cached, since a city's record is long and many networks share it. */
const RECORDS_CACHED = 10_000;

function valueAt(record: unknown, path: string): unknown {
  const inner = (value: unknown, key: string): unknown =>
    typeof value === "object" && value !== null ? Reflect.get(value, key) : undefined;
  return path.split(".").reduce(inner, record);
}

/** Finds the first value at these paths that matches `shape`, and returns its first capture. */
function find(records: readonly unknown[], paths: readonly string[], shape: RegExp): string | null {
  for (const value of records.flatMap((record) => paths.map((path) => valueAt(record, path)))) {
    const match =
      typeof value === "string" || typeof value === "number" ? shape.exec(`${value}`) : null;
    if (match) return match[1];
  }
  return null;
}

function openReader(path: string): Reader<Response> {
  const records = new Map<string | number, unknown>();
  const cache = {
    get: (key: string | number): unknown => records.get(key),
    set(key: string | number, record: unknown): void {
      if (records.size === RECORDS_CACHED) records.clear();
      records.set(key, record);
    },
  };
  const bytes = mapFile(path) ?? readFileSync(path);
  if (!bytes.subarray(-METADATA_BYTES).includes(METADATA_MARK))
    throw new Error("it is no MaxMind-format file, or is cut off or still packed");
  const reader = new Reader(bytes, { cache });
  if (!(reader.metadata.searchTreeSize < bytes.length)) throw new Error("it is damaged");
  return reader;
}

/** A range has a record only if all of it lies in one network of the database. */
function recordOf(reader: Reader<Response>, target: Network): unknown {
  // The library would read the first bits of an IPv6 address as an IPv4 one.
  if (target.family > reader.metadata.ipVersion) return undefined;
  const [record, prefix] = reader.getWithPrefixLength(
    formatTarget({ ...target, last: target.first }),
  );
  return isWiderThan(target, prefix) ? undefined : record;
}

/** For each fact, the first database that knows it wins. */
export function openDatabases({ paths, log }: Context, configured: readonly string[]): Databases {
  const readers = new Map<string, Reader<Response>>();
  let hasFailed = false;

  function attempt<Result>(path: string, work: () => Result): Result | undefined {
    try {
      return work();
    } catch (error) {
      log.error(
        `cannot read the database ${path}: ${describeError(error)}`,
        "Put a sound .mmdb file there, or take it out of lookup.databases.",
      );
      readers.delete(path);
      hasFailed = true;
      return undefined;
    }
  }

  for (const path of configured.map((path) => resolve(dirname(paths.config), path)))
    attempt(path, () => readers.set(path, openReader(path)));
  return {
    originOf(target) {
      const records = [...readers].map(([path, reader]) =>
        attempt(path, () => recordOf(reader, target)),
      );
      return {
        country: find(records, FIELDS.country, /^([A-Z]{2})$/),
        asn: Number(find(records, FIELDS.asn, /^(?:AS)?(\d+)$/)) || null,
        network_owner: find(records, FIELDS.owner, /^(.+)$/s),
      };
    },
    get hasFailed() {
      return hasFailed;
    },
  };
}
