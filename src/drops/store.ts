/** The record of drops on the disk: an SQLite database with a row for each tally that was moved. */

import type { Database } from "bun:sqlite";
import { accessSync, constants } from "node:fs";
import { bytesOf, release } from "../cidr/words.ts";
import { describeError, errorCode, fileError, KidoboError } from "../system/errors.ts";
import { PRIVATE_FILE, statIfPresent, writeFiles } from "../system/files.ts";
import { type Batch, packetsIn, packRows, type Rows } from "./rows.ts";

const FORMAT = 1;

/** The totals in `listings` and `summary` are never pruned, since a counter must not fall. */
const SCHEMA = `
  CREATE TABLE batches (
    tally INTEGER PRIMARY KEY, time INTEGER, packets INTEGER, unrecorded INTEGER,
    checksum INTEGER, ipv4 BLOB, ipv6 BLOB
  );
  CREATE INDEX batches_by_time ON batches (time, packets);
  CREATE TABLE listings (id INTEGER PRIMARY KEY, sources TEXT UNIQUE, packets INTEGER);
  CREATE TABLE summary (began INTEGER, newest_pruned_tally INTEGER, unrecorded INTEGER);
  INSERT INTO summary VALUES (NULL, 0, 0);
  PRAGMA user_version = ${FORMAT}`;

/** Most batches are small, and would leave much of a usual page empty. */
const LAYOUT = "PRAGMA page_size = 1024; PRAGMA auto_vacuum = FULL";

/** A batch that takes more than this share of the record's size is that of a flood. */
const FLOOD_SHARE = 1 / 200;

/** How long to wait for another process. A sync gives up, and leaves the tally in the kernel. */
const BUSY_MS = 10_000;

export interface StoredBatch {
  readonly time: number;
  /** With the unrecorded ones. */
  readonly packets: number;
  readonly unrecorded: number;
  readonly rows: Rows;
}

export interface StoredListing {
  readonly id: number;
  readonly sources: readonly string[];
  /** All that were ever recorded under it. */
  readonly packets: number;
}

export interface Retention {
  readonly oldestTime: number;
  readonly mostBytes: number;
}

type BatchRow = Record<"time" | "packets" | "unrecorded" | "checksum", number> &
  Record<"ipv4" | "ipv6", Uint8Array>;

/** SQLite checks its own structure, but not what a row holds. */
const checksumOf = (ipv4: Uint8Array, ipv6: Uint8Array): number =>
  Bun.hash.crc32(ipv6, Bun.hash.crc32(ipv4));

const wordsOf = ({ buffer, byteOffset, length }: Uint8Array): Uint32Array =>
  new Uint32Array(buffer, byteOffset, length / 4);

export class DropStore {
  constructor(private readonly database: Database) {}

  /** The time from which the record is whole. */
  get began(): number | undefined {
    return this.number("SELECT began FROM summary");
  }

  /** All packets that ever came without an entry, whatever has been pruned or emptied since. */
  get unrecorded(): number {
    return this.number("SELECT unrecorded FROM summary") ?? 0;
  }

  get listings(): StoredListing[] {
    type Row = Omit<StoredListing, "sources"> & { sources: string };
    const rows = this.database.query<Row, []>("SELECT * FROM listings").all();
    return rows.map((row) => ({ ...row, sources: JSON.parse(row.sources) }));
  }

  /** Whether this tally has been moved here before. Then what the kernel has is a copy of it. */
  knows(tally: number): boolean {
    const pruned = this.number("SELECT newest_pruned_tally FROM summary") ?? 0;
    // An id from a clock that was far ahead must not hide all that follow.
    if (tally <= pruned && pruned <= Date.now()) return true;
    return this.number("SELECT 1 FROM batches WHERE tally = ?", tally) !== undefined;
  }

  packetsBetween(since: number, until: number): number {
    const sql = "SELECT sum(packets) FROM batches WHERE time BETWEEN ? AND ?";
    return this.number(sql, since, until) ?? 0;
  }

  /** Oldest first. The rows of each hold only until the next is asked for. */
  *batchesBetween(since: number, until: number): Generator<StoredBatch> {
    const sql = "SELECT * FROM batches WHERE time BETWEEN ? AND ? ORDER BY time";
    for (const row of this.database.query<BatchRow, number[]>(sql).iterate(since, until)) {
      const { time, packets, unrecorded, checksum, ipv4, ipv6 } = row;
      if (checksum !== checksumOf(ipv4, ipv6))
        throw Object.assign(new Error("a batch fails its checksum"), { code: "SQLITE_CORRUPT" });
      yield { time, packets, unrecorded, rows: { 4: wordsOf(ipv4), 6: wordsOf(ipv6) } };
      release(ipv4);
      release(ipv6);
    }
  }

  get bytes(): number {
    const pages = "(SELECT * FROM pragma_page_count) - (SELECT * FROM pragma_freelist_count)";
    return this.number(`SELECT (${pages}) * (SELECT * FROM pragma_page_size)`) ?? 0;
  }

  /** Nobody else reads or writes meanwhile, and a failure undoes all of it. */
  async exclusively<Result>(work: () => Result | Promise<Result>): Promise<Result> {
    this.database.run("BEGIN EXCLUSIVE");
    try {
      const result = await work();
      this.database.run("COMMIT");
      return result;
    } finally {
      if (this.database.inTransaction) this.database.run("ROLLBACK");
    }
  }

  /** All that `read` sees is of one moment. */
  consistently<Result>(read: () => Result): Result {
    return this.database.transaction(read)();
  }

  add(tally: number, time: number, { drops, unrecorded }: Batch): void {
    const { database } = this;
    const ids = new Map<readonly string[], number>();
    for (const [sources, same] of Map.groupBy(drops, (drop) => drop.sources)) {
      const packets = same.reduce((sum, drop) => sum + drop.packets, 0);
      const upsert = `INSERT INTO listings VALUES (NULL, ?1, ?2)
        ON CONFLICT (sources) DO UPDATE SET packets = packets + ?2 RETURNING id`;
      ids.set(sources, this.number(upsert, JSON.stringify(sources), packets) ?? 0);
    }
    const rows = packRows(drops, (sources) => ids.get(sources) ?? 0);
    const [ipv4, ipv6] = [bytesOf(rows[4]), bytesOf(rows[6])];
    database.run("INSERT INTO batches VALUES (?, ?, ?, ?, ?, ?, ?)", [
      ...[tally, time, packetsIn(rows) + unrecorded, unrecorded],
      ...[checksumOf(ipv4, ipv6), ipv4, ipv6],
    ]);
    const update = "UPDATE summary SET began = coalesce(began, ?), unrecorded = unrecorded + ?";
    database.run(update, [Math.min(tally, time), unrecorded]);
  }

  isPruningDue(retention: Retention): boolean {
    const isEmpty = this.number("SELECT 1 FROM batches LIMIT 1") === undefined;
    return this.hasExpired(retention) || (!isEmpty && this.bytes > retention.mostBytes);
  }

  /**
   * Deletes the oldest batches. To make more room than the expired ones leave, those of floods first
   * lose their entries and keep their totals, so that hours of forged sources do not push out the
   * weeks before.
   */
  prune(retention: Retention): void {
    while (this.isPruningDue(retention)) {
      if (!this.hasExpired(retention) && this.emptyLargestFlood(retention)) continue;
      const oldest = "(SELECT tally FROM batches ORDER BY time LIMIT 1)";
      this.database.run(`
        UPDATE summary SET began = time, newest_pruned_tally = tally FROM batches
          WHERE tally = ${oldest};
        DELETE FROM batches WHERE tally = ${oldest}`);
    }
  }

  private hasExpired({ oldestTime }: Retention): boolean {
    return this.number("SELECT 1 FROM batches WHERE time < ? LIMIT 1", oldestTime) !== undefined;
  }

  /** Returns whether there was one. */
  private emptyLargestFlood({ mostBytes }: Retention): boolean {
    const sql = `UPDATE batches SET unrecorded = packets, checksum = 0, ipv4 = x'', ipv6 = x''
      WHERE tally = (
        SELECT tally FROM batches WHERE length(ipv4) + length(ipv6) > ?
        ORDER BY length(ipv4) + length(ipv6) DESC, time LIMIT 1
      )`;
    return this.database.run(sql, [FLOOD_SHARE * mostBytes]).changes > 0;
  }

  private number(sql: string, ...values: (number | string)[]): number | undefined {
    const [row] = this.database.query(sql).values(...values);
    return typeof row?.[0] === "number" ? row[0] : undefined;
  }
}

function explain(path: string, cause: unknown): unknown {
  const code = errorCode(cause) ?? "";
  if (!code.startsWith("SQLITE_")) return cause;
  const isDamaged = /CORRUPT|NOTADB/.test(code);
  return new KidoboError(`cannot use ${path}: ${describeError(cause)}`, {
    cause,
    hint: isDamaged
      ? "It is damaged. Move it away, and the next sync starts a new one."
      : undefined,
  });
}

/** SQLite does not say why it cannot open a file. */
export function requireReadable(path: string): void {
  try {
    accessSync(path, constants.R_OK);
  } catch (error) {
    if (errorCode(error) !== "ENOENT") throw fileError("read", path, error);
  }
}

/**
 * Opens the record for as long as `use` runs. Only with `create` is a file made: otherwise a record
 * that was never written is an empty one in memory.
 */
export async function withStore<Result>(
  path: string,
  use: (store: DropStore) => Result | Promise<Result>,
  { create = false } = {},
): Promise<Result> {
  requireReadable(path);
  // SQLite would make a file that all can read.
  if (create && !statIfPresent(path)) writeFiles({ path, content: "", mode: PRIVATE_FILE });
  const isOnDisk = create || Boolean(statIfPresent(path)?.size);
  const { Database } = await import("bun:sqlite");
  let database: Database | undefined;
  try {
    database = new Database(isOnDisk ? path : ":memory:", { readwrite: true });
    // Some of the units have no directory for temporary files.
    database.run(
      `PRAGMA busy_timeout = ${BUSY_MS}; PRAGMA cache_size = 100; PRAGMA temp_store = MEMORY`,
    );
    const [[format]] = database.query("PRAGMA user_version").values();
    if (Number(format) > FORMAT)
      throw new KidoboError(`${path} is from a later version of kidobo`, {
        hint: "Upgrade kidobo, or move that file away.",
      });
    if (format === 0) database.run(`${LAYOUT}; BEGIN EXCLUSIVE; ${SCHEMA}; COMMIT`);
    return await use(new DropStore(database));
  } catch (error) {
    throw explain(path, error);
  } finally {
    database?.close();
  }
}
