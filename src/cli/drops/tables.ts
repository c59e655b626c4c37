/** The tables of `drops`, each as the rows that `Screen.table` takes. */

import { formatTarget } from "../../cidr/network.ts";
import type { AddressDrops, DropSummary, SourceDrops } from "../../drops/summary.ts";
import { formatService } from "../../system/protocols.ts";
import { grouped, someOf } from "../../system/text.ts";
import { clip, fitSources, heading, NARROWEST_COLUMN } from "../cells.ts";
import { describeOrigin } from "../origin.ts";
import type { Cell, Screen } from "../screen.ts";
import type { DropReport } from "./report.ts";

const PORTS_OF_ADDRESS = 2;

/** A heading and the numbers under it, aligned to the right. */
function numberColumn(title: string, numbers: readonly number[]): Cell[] {
  const texts = numbers.map(grouped);
  const width = texts.reduce((most, { length }) => Math.max(most, length), title.length);
  return [heading(title.padStart(width)), ...texts.map((text) => text.padStart(width))];
}

const toRows = (columns: readonly Cell[][]): Cell[][] =>
  columns[0].map((_, row) => columns.map((column) => column[row]));

/** The room that these columns leave for one more. */
const roomAfter = (screen: Screen, columns: readonly Cell[][]): number =>
  screen.room(toRows(columns).map((row) => [...row, ""]));

function describeSources(sources: readonly string[], room: number): string {
  return fitSources(sources.join(", ") || "unknown", sources, room);
}

export function addressRows(
  screen: Screen,
  { databases }: DropReport,
  drops: readonly AddressDrops[],
): Cell[][] {
  const columns: Cell[][] = [
    numberColumn(
      "Packets",
      drops.map(({ packets }) => packets),
    ),
    [
      heading(drops[0].direction === "in" ? "From" : "To"),
      ...drops.map(({ address }) => formatTarget(address)),
    ],
  ];
  function addColumn(
    title: string,
    share: number,
    textOf: (one: AddressDrops, room: number) => string,
  ): void {
    const room = Math.max(NARROWEST_COLUMN, Math.floor(share * roomAfter(screen, columns)));
    columns.push([heading(title), ...drops.map((one) => textOf(one, room))]);
  }
  addColumn("Ports", databases ? 0.3 : 0.5, ({ ports }, room) => {
    const first = (count: number): string =>
      ports.slice(0, count).map(formatService).join(" ") +
      (ports.length > count ? ` +${ports.length - count}` : "");
    return first(first(PORTS_OF_ADDRESS).length <= room ? PORTS_OF_ADDRESS : 1);
  });
  if (databases)
    addColumn("Network", 0.55, ({ address }, room) =>
      clip(describeOrigin(databases.originOf(address)), room),
    );
  addColumn("Listed by", 1, ({ sources }, room) => describeSources(sources, room));
  return toRows(columns);
}

/** One row, with at most `most` ports. Unless `mayWrap`, it has only as many as fit a line. */
export function portRow(
  screen: Screen,
  { ports, portCount }: DropSummary,
  most: number,
  mayWrap: boolean,
): Cell[] {
  const texts = ports()
    .take(most)
    .toArray()
    .map((one) => `${formatService(one)} (${grouped(one.packets)})`);
  const room = mayWrap ? Infinity : screen.room([["Ports", ""]]);
  let shown = texts.length;
  while (shown > 1 && someOf(texts, shown, portCount).length > room) shown--;
  return [heading("Ports"), someOf(texts, shown, portCount)];
}

export function sourceRows(screen: Screen, sources: readonly SourceDrops[]): Cell[][] {
  const numbers = (title: string, key: Exclude<keyof SourceDrops, "source">): Cell[] =>
    numberColumn(
      title,
      sources.map((one) => one[key]),
    );
  const columns = [
    numbers("Packets", "packets"),
    numbers("Alone", "onlyPackets"),
    numbers("Addresses", "addresses"),
  ];
  const room = Math.max(NARROWEST_COLUMN, roomAfter(screen, columns));
  const names = sources.map(({ source }) => describeSources([source], room));
  return toRows([...columns, [heading("Source"), ...names]]);
}
