/** `drops` as JSON and as CSV. A month has many addresses, so each is written as it is made. */

import { formatTarget } from "../../cidr/network.ts";
import type { Origin } from "../../lookup/databases.ts";
import { formatService, hasPorts, protocolName } from "../../system/protocols.ts";
import { writeAll } from "../../system/streams.ts";
import { someOf, toJson } from "../../system/text.ts";
import { formatTime, optionalTime } from "../../system/time.ts";
import { asText, csvHeader, csvRow } from "../csv.ts";
import { type DropReport, describeUnrecorded } from "./report.ts";

/** A scan of every port would not fit a spreadsheet's cell. */
const MOST_IN_CELL = 100;

interface AddressJson extends Partial<Origin> {
  readonly address: string;
  readonly direction: string;
  readonly packets: number;
  readonly ports: readonly string[];
  readonly sources: readonly string[];
  readonly first_seen: string;
  readonly last_seen: string;
}

function addressesOf({ summary, top, databases }: DropReport): IteratorObject<AddressJson> {
  const times = new Map<number, string>();
  return summary
    .addresses()
    .take(top ?? Infinity)
    .map(({ address, direction, packets, ports, sources, firstSeen, lastSeen }) => ({
      address: formatTarget(address),
      direction,
      packets,
      ports: ports.map(formatService),
      sources,
      first_seen: times.getOrInsertComputed(firstSeen, formatTime),
      last_seen: times.getOrInsertComputed(lastSeen, formatTime),
      ...databases?.originOf(address),
    }));
}

/** A list with a line for each item. */
function* listJson(name: string, items: Iterable<object>): Generator<string> {
  let separator = "";
  yield `,\n  "${name}": [`;
  for (const item of items) {
    yield `${separator}\n    ${toJson(item)}`;
    separator = ",";
  }
  yield separator ? "\n  ]" : "]";
}

function* reportJson(report: DropReport): Generator<string> {
  const { log, total, sources, ports } = report.summary;
  const head = {
    since: formatTime(log.since),
    until: formatTime(log.until),
    recorded_since: optionalTime(log.began) ?? null,
    packets: total.packets,
    unrecorded_packets: log.unrecorded,
  };
  yield toJson(head, 2).replace(/\n}$/, "");
  yield* listJson("addresses", addressesOf(report));
  yield* listJson(
    "sources",
    sources.slice(0, report.top).map(({ onlyPackets, ...rest }) => ({
      ...rest,
      only_packets: onlyPackets,
    })),
  );
  yield* listJson(
    "ports",
    ports()
      .take(report.top ?? Infinity)
      .map((one) => ({
        ...one,
        protocol: protocolName(one.protocol),
        port: hasPorts(one.protocol) ? one.port : null,
      })),
  );
  yield "\n}\n";
}

export function printJson(report: DropReport): void {
  writeAll(report.context.stdout, reportJson(report));
}

export function printCsv(report: DropReport): void {
  const { stdout, log } = report.context;
  const columns: (keyof AddressJson)[] = [
    ...([
      "address",
      "direction",
      "packets",
      "ports",
      "sources",
      "first_seen",
      "last_seen",
    ] as const),
    ...(report.databases ? (["country", "asn", "network_owner"] as const) : []),
  ];
  function cellOf(row: AddressJson, column: keyof AddressJson): string {
    const value = row[column] ?? "";
    if (typeof value === "object") return asText(someOf(value, MOST_IN_CELL));
    return column === "network_owner" ? asText(`${value}`) : `${value}`;
  }
  stdout.write(csvHeader(columns));
  writeAll(
    stdout,
    addressesOf(report).map((row) => csvRow(columns.map((column) => cellOf(row, column)))),
  );
  if (report.summary.log.unrecorded > 0) log.warn(describeUnrecorded(report.summary.log));
}
