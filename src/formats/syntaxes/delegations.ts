/** A regional registry's statistics: `apnic|NZ|ipv4|first|count|date|status`. */
import { formatTarget, type Network, parseNetwork } from "../../cidr/network.ts";
import { countGarbage } from "../../system/garbage.ts";
import { mayHoldAddress } from "../addresses/mentions.ts";
import { rangeOfCount } from "../addresses/ranges.ts";
import type { Collector } from "../collector.ts";
import type { MarkedRange } from "../marks.ts";
import { FieldTree, type Records } from "../records/fields.ts";
import { eachDataLine, lineAt } from "../records/lines.ts";
import { lineCounter, lineRuns } from "../text/runs.ts";
import { type Body, mostLines, type RecordSyntax } from "./syntax.ts";

const COLUMNS = ["registry", "cc", "type", "range", "size", "date", "status", "holder"];
const RANGE_COLUMN = COLUMNS.indexOf("range");

const DELEGATION = /^[a-z]+\|[A-Z]{0,2}\|ipv[46]\|([^|]+)\|([1-9]\d{0,9})\|/;
const UNASSIGNED = /\|(available|reserved)(\||$)/;
/** Any line of such a file: a delegation, an AS, a summary or the header. */
const OWN_LINE = /^([a-z]+\|[A-Z*]{0,2}\|(asn|ipv[46])\||[\d.]+\|[a-z]+\|\d+\|)/;

/** For IPv6, the number is a prefix length. */
function parseRange(start: string, number: string): Network | undefined {
  return start.includes(":") ? parseNetwork(`${start}/${number}`) : rangeOfCount(start, number);
}

function parseDelegation(line: string): MarkedRange | undefined {
  const [, start, number] = DELEGATION.exec(line) ?? [];
  const range = start ? parseRange(start, number) : undefined;
  return range && { range, mark: UNASSIGNED.test(line) ? "withdrawn" : undefined };
}

export function readDelegationLine(line: string, collector: Collector): boolean {
  const delegation = parseDelegation(line);
  if (delegation) collector.enter(delegation.range, delegation.mark);
  return delegation !== undefined;
}

function rangeText(start: string, size: string, range: Network): string {
  if (range.family === 6) return `${start}/${size}`;
  return `${start}-${formatTarget({ family: 4, first: range.last, last: range.last })}`;
}

function records({ text }: Body): Records {
  const fields = new FieldTree();
  const columns = COLUMNS.map((name, index) => fields.add(fields.root, name, index + 1));
  const unassigned = fields.add(fields.root, "unassigned");
  const lineOf = lineCounter(text);
  let reached = 0;
  return {
    format: "lines",
    fields,
    isTable: false,
    length: text.length,
    lineNumber: () => lineOf(reached),
    lineText: () => lineAt(text, reached),
    walk: (visitor) =>
      eachDataLine(lineRuns(text), (line, offset) => {
        reached = offset;
        const delegation = parseDelegation(line);
        if (!delegation) {
          if (!OWN_LINE.test(line) || mayHoldAddress(line)) visitor.skip(line);
          return;
        }
        const cells = line.split("|");
        cells[RANGE_COLUMN] = rangeText(cells[3], cells[4], delegation.range);
        visitor.open(fields.root, true);
        for (const [index, cell] of cells.entries()) {
          countGarbage();
          const isUnassigned = index === RANGE_COLUMN && delegation.mark;
          const field = isUnassigned ? unassigned : columns[Math.min(index, columns.length - 1)];
          visitor.cell(field, cell, false);
        }
        visitor.close();
      }),
  };
}

export const delegations: RecordSyntax = {
  formats: ["lines"],
  recognises: (body) => mostLines(body, (line) => OWN_LINE.test(line)),
  records,
};
