/** Reads one log line by line, and tells the client of each. docs/lookup.md states the rules. */
import { findAddresses } from "../addresses/in-logs.ts";
import { mayHoldAddress } from "../addresses/mentions.ts";
import type { NamedValue } from "../fields/relations.ts";
import { SAMPLE_LINES } from "../records/lines.ts";
import { clientInField, columnIndex } from "./chosen-field.ts";
import {
  confirms,
  declaredColumns,
  isUnfinished,
  type LogColumns,
  possibleColumns,
  valuesOfRow,
} from "./columns.ts";
import { addressOfValue } from "./endpoint.ts";
import { messageStart } from "./header.ts";
import { clientOfMessage } from "./message.ts";
import {
  clientByName,
  hasMessageAsBytes,
  isReply,
  isWrapper,
  valueOfField,
  valuesOfJson,
} from "./record.ts";

const REPEATED = /^message repeated (\d{1,9}) times: \[ ?(.*?)\]?$/s;
const REPEATS_LAST = /^(?:--- )?last message repeated (\d{1,9}) time/;
/** A terminal's colours, and the tag in a mail server's `[IPv6:2001:db8::7]`. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: a colour starts with ESC.
const DECORATION = /\x1b\[[\d;]*m|(?<=\[)IPv6:/gi;
const NAMES_KEPT = 8;

export interface ClientHits {
  readonly address: string;
  readonly hits: number;
}

export class ClientReader {
  /** How many lines had addresses but no client, and the number of the first. */
  readonly withoutClient = { lines: 0, first: 0 };
  /** Some fields in which those lines had their addresses. */
  readonly otherFields = new Set<string>();
  private columns: LogColumns | undefined;
  /** A line that looked like a header, until a row confirms it. */
  private heading: LogColumns | undefined;
  private isAboveAddresses = true;
  private unfinishedRow = "";
  private previous: ClientHits | undefined;

  /** `field` overrides the choice of the client. */
  constructor(private readonly field?: string) {}

  /** Whether a line that starts as an access log's does may be counted without a closer look. */
  get readsPlainText(): boolean {
    return !this.field && !this.columns && !this.heading;
  }

  /** Takes a line without its end, with one character for each byte. */
  read(written: string, lineNumber: number): ClientHits | undefined {
    const line = this.unfinishedRow + written;
    const table = this.columns ?? this.heading;
    const continues = table && isUnfinished(line, table);
    this.unfinishedRow = continues ? `${line}\n` : "";
    if (continues) return undefined;
    if (!mayHoldAddress(line) && !hasMessageAsBytes(line))
      return this.readWithoutAddress(line, lineNumber);

    if (this.isAboveAddresses && findAddresses(line).length > 0) {
      if (this.heading && confirms(line, this.heading, this.field)) this.columns = this.heading;
      [this.heading, this.isAboveAddresses] = [undefined, false];
    }
    this.previous = this.columns
      ? this.readRow(line, this.columns)
      : this.readLine(line, this.field);
    if (!this.previous) this.countWithoutClient(line, lineNumber);
    return this.previous;
  }

  /** A quote that is never closed has swallowed the last rows. */
  end(lineNumber: number): void {
    this.countWithoutClient(this.unfinishedRow.trimEnd(), lineNumber);
  }

  /** A row may be of several lines. */
  private countWithoutClient(row: string, lastLineNumber: number): void {
    const lines = row.split("\n");
    const withAddresses = lines.filter((line) => findAddresses(line).length > 0).length;
    this.withoutClient.lines += withAddresses;
    if (withAddresses > 0) this.withoutClient.first ||= lastLineNumber - lines.length + 1;
  }

  private readWithoutAddress(line: string, lineNumber: number): ClientHits | undefined {
    const times = this.previous && REPEATS_LAST.exec(line.slice(messageStart(line)))?.[1];
    if (this.previous && times) return { address: this.previous.address, hits: Number(times) };
    this.previous = undefined;
    const declared = declaredColumns(line);
    if (declared) [this.columns, this.heading] = [declared, undefined];
    else if (!this.columns && this.isAboveAddresses && lineNumber <= SAMPLE_LINES)
      this.heading = possibleColumns(line, lineNumber === 1, this.field) ?? this.heading;
    return undefined;
  }

  private readRow(row: string, columns: LogColumns): ClientHits | undefined {
    const index = columnIndex(this.field ?? "");
    const field = index === undefined ? this.field : columns.headings.at(index);
    return this.readValues(valuesOfRow(row, columns), field ?? this.field);
  }

  private readValues(values: NamedValue[], field: string | undefined): ClientHits | undefined {
    const chosen = field === undefined ? undefined : valueOfField(values, field);
    const address = field === undefined ? clientByName(values) : addressOfValue(chosen ?? "");
    if (address) return { address, hits: 1 };
    const wrapped = values.find(([path]) => isWrapper(path))?.[1];
    // A field that names the wrapper itself says nothing about the line within it.
    const client =
      wrapped && this.readLine(wrapped.trimEnd(), wrapped === chosen ? undefined : field);
    if (client) return client;
    for (const [path, value] of values)
      if (this.otherFields.size < NAMES_KEPT && addressOfValue(value)) this.otherFields.add(path);
    return undefined;
  }

  private readLine(written: string, field: string | undefined): ClientHits | undefined {
    const line = written.replace(DECORATION, "");
    const start = messageStart(line);
    const message = line.slice(start);
    if (/^\{\s*"/.test(message))
      return !field && isReply(message) ? undefined : this.readValues(valuesOfJson(message), field);
    const [, times = 1, repeated] = REPEATED.exec(message) ?? [];
    const address = field
      ? clientInField(repeated ?? message, field)
      : clientOfMessage(repeated ?? line, repeated === undefined ? start : 0);
    return address ? { address, hits: Number(times) } : undefined;
  }
}
