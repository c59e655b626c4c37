/** Output for people: wrapped, aligned and coloured on a terminal, and whole in a pipe. */

import type { Context } from "../config/context.ts";
import { withKnownNames } from "../feeds/catalogue/index.ts";
import { inputChunks } from "../system/input.ts";
import { type Colour, createPaint, type Paint, wantsColour } from "../system/streams.ts";
import { printable, toJson, wrap } from "../system/text.ts";

export type Cell = string | readonly [Colour, string];

/**
 * Makes the rows of a table of topics. `{ Feeds: ["a", "b"], Pins: [] }` gives the rows `Feeds a`
 * and `b`, and none for the empty topic.
 */
export function topicRows(topics: Record<string, readonly Cell[]>): Cell[][] {
  return Object.entries(topics).flatMap(([name, cells]) =>
    cells.map((cell, index) => [index === 0 ? name : "", cell]),
  );
}

const GAP = 2;
/** A last column with less room than this goes on a line of its own. */
const LEAST_ROOM = 24;

export class Screen {
  private readonly paint: Paint;
  private readonly width: number;

  /** A terminal gets a catalogue feed's name in place of its URL, unless `keepsUrls`. */
  constructor(
    private readonly context: Context,
    private readonly options: { readonly keepsUrls?: boolean } = {},
  ) {
    const { stdout, env } = context;
    this.paint = createPaint(wantsColour(stdout, env));
    this.width = stdout.isTerminal ? stdout.columns() : Number.POSITIVE_INFINITY;
  }

  json(value: unknown): void {
    this.context.stdout.write(`${toJson(value, 2)}\n`);
  }

  line(cell: Cell, indent = 0): void {
    this.table([[cell]], indent);
  }

  /**
   * All columns are aligned, and the last wraps within its own. A table that is printed in parts
   * needs the `widths` of all its rows.
   */
  table(rows: readonly (readonly Cell[])[], indent = 0, widths = this.columnWidths(rows)): void {
    const lines = rows.flatMap((row) => {
      const leading = row
        .slice(0, -1)
        .map(
          (cell, column) =>
            this.painted(cell, this.textOf(cell)) +
            " ".repeat(widths[column] + GAP - this.textOf(cell).length),
        );
      const lead = " ".repeat(indent) + leading.join("");
      const used = widths
        .slice(0, leading.length)
        .reduce((sum, width) => sum + width + GAP, indent);
      const last = row[row.length - 1];
      const isCramped =
        leading.length > 0 && this.width - used < Math.min(LEAST_ROOM, this.textOf(last).length);
      const margin = isCramped ? indent + 2 * GAP : used;
      const wrapped = wrap(this.textOf(last), this.width - margin).map((text) =>
        this.painted(last, text),
      );
      return [
        lead + (isCramped ? "" : wrapped.shift()),
        ...wrapped.map((text) => " ".repeat(margin) + text),
      ];
    });
    this.context.stdout.write(lines.map((line) => `${line.trimEnd()}\n`).join(""));
  }

  /** Returns the width that `table` would leave for its last column. */
  room(rows: readonly (readonly Cell[])[], widths = this.columnWidths(rows)): number {
    return widths.reduce((rest, width) => rest - width - GAP, this.width);
  }

  /** Whether `table` would have room for its last column beside the others. */
  fits(rows: readonly (readonly Cell[])[]): boolean {
    const room = this.room(rows);
    return rows.every(
      (row) => room >= Math.min(LEAST_ROOM, this.textOf(row[row.length - 1]).length),
    );
  }

  get canAsk(): boolean {
    return this.context.stdin.isTerminal && this.context.stdout.isTerminal;
  }

  /**
   * Returns undefined on Ctrl-D. consola's prompt is not used, since it would bypass these streams
   * and swallow Ctrl-C.
   */
  async ask(question: string): Promise<string | undefined> {
    const { stdin, stdout, signal } = this.context;
    stdout.write(`${question} `);
    let answer = "";
    try {
      answer = Buffer.from((await inputChunks("-", stdin, signal).next()).value ?? []).toString();
    } finally {
      // Ctrl-C and Ctrl-D leave the cursor on the question's line.
      if (!answer.endsWith("\n")) stdout.write("\n");
    }
    return answer === "" ? undefined : answer.trim();
  }

  /** Anything but yes is no. */
  async confirm(question: string): Promise<boolean> {
    return /^y(es)?$/i.test((await this.ask(`${question} [y/N]`)) ?? "");
  }

  private textOf(cell: Cell): string {
    const text = typeof cell === "string" ? cell : cell[1];
    return printable(
      this.context.stdout.isTerminal && !this.options.keepsUrls ? withKnownNames(text) : text,
    );
  }

  /** Returns the width of every column but the last, which wraps. */
  columnWidths(rows: Iterable<readonly Cell[]>): number[] {
    const widths: number[] = [];
    for (const row of rows) {
      for (const [column, cell] of row.slice(0, -1).entries())
        widths[column] = Math.max(widths[column] ?? 0, this.textOf(cell).length);
    }
    return widths;
  }

  private painted(cell: Cell, text: string): string {
    return typeof cell === "string" ? text : this.paint(cell[0], text);
  }
}
