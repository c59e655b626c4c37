/**
 * The text of a workbook's cells. A spreadsheet library would unpack the file itself, without our
 * limit on what comes out, and build an object for each cell.
 */

import { KidoboError } from "../../system/errors.ts";
import { countGarbage } from "../../system/garbage.ts";
import { quote } from "../../system/text.ts";
import type { Member } from "../bytes/unpack.ts";
import { FILE_LIMIT } from "../limits.ts";
import { decode } from "./encoding.ts";

const MOST_ROWS = 1_048_576;
const MOST_COLUMNS = 16_384;
const TAG = /<(\/?)(?:\w{1,20}:)?(\w{1,40})(?!\w)([^<>]*)>([^<]*)/g;
const CDATA_OR_COMMENT = /<!\[CDATA\[(.*?)(?:\]\]>|$)|<!--.*?(?:-->|$)/gs;
const ATTRIBUTE = /\s(?:\w{1,20}:)?(\w{1,40})=(?:"([^"]*)"|'([^']*)')/g;
const ESCAPE = /&(?:#x([\da-f]{1,5})|#(\d{1,6})|(\w{2,4}));|_x([\da-f]{4})_/gi;
const ENTITIES: Record<string, string> = { amp: "&", lt: "<", gt: ">", quot: '"', apos: "'" };

interface Tag {
  /** Without its namespace, and after a slash if the tag closes. */
  readonly name: string;
  readonly attributes: string;
  /** What follows, up to the next tag. */
  readonly text: string;
}

function damaged(what: string): KidoboError {
  return new KidoboError(`the workbook is damaged: ${what}`, { hint: "Save it again." });
}

function unescaped(text: string): string {
  return text.replace(ESCAPE, (whole, hex, decimal, name, unit) => {
    if (name) return ENTITIES[name] ?? whole;
    return String.fromCodePoint(decimal ? Number(decimal) : Number.parseInt(hex ?? unit, 16));
  });
}

/** Drops comments, and spells CDATA as ordinary text. */
function withPlainText(xml: string): string {
  return xml.replace(CDATA_OR_COMMENT, (_, data = "") =>
    data.replace(/[&<>]/g, (sign: string) => `&#${sign.charCodeAt(0)};`),
  );
}

/** Leaves out the phonetic guides that East Asian text has beside its runs. */
function* tagsOf(xml: string): Generator<Tag> {
  let isPhonetic = false;
  for (const [, slash, name, attributes, text] of withPlainText(xml).matchAll(TAG)) {
    countGarbage();
    if (name === "rPh") isPhonetic = !slash && !attributes.endsWith("/");
    else if (!isPhonetic) yield { name: slash + name, attributes, text };
  }
}

function attribute({ attributes }: Tag, wanted: string): string {
  for (const [, name, double, single] of attributes.matchAll(ATTRIBUTE))
    if (name === wanted) return unescaped(double ?? single);
  return "";
}

function sharedStrings(xml: string): string[] {
  const strings: string[] = [];
  for (const { name, text } of tagsOf(xml)) {
    if (name === "si") strings.push("");
    else if (name === "t") strings[strings.length - 1] += unescaped(text);
  }
  return strings;
}

/** From a reference such as `AB7`. A cell without one follows the cell before it. */
function columnOf(cell: Tag, next: number): number {
  const letters = /^[A-Z]{1,4}/.exec(attribute(cell, "r"))?.[0];
  if (!letters) return next;
  return [...letters].reduce((column, letter) => 26 * column + letter.charCodeAt(0) - 64, 0) - 1;
}

function* rowsOf(xml: string, strings: readonly string[]): Generator<[number, string[]]> {
  let [row, column, isShared, isInline] = [0, 0, false, false];
  let cells: string[] = [];
  for (const tag of tagsOf(xml)) {
    if (tag.name === "row") {
      row = Number(attribute(tag, "r")) || row + 1;
      cells = [];
    } else if (tag.name === "c") {
      column = columnOf(tag, cells.length);
      isShared = attribute(tag, "t") === "s";
      isInline = false;
      if (row > MOST_ROWS || column >= MOST_COLUMNS) throw damaged("a cell is off the sheet");
      while (cells.length <= column) cells.push("");
    } else if (tag.name === "t") {
      // Some writers give a cell's text twice, as a value and inline.
      cells[column] = (isInline ? cells[column] : "") + unescaped(tag.text);
      isInline = true;
    } else if (tag.name === "v" && !isInline) {
      const value = isShared ? strings[Number(tag.text)] : unescaped(tag.text);
      if (value === undefined) throw damaged(`the text of a cell in row ${row} is missing`);
      cells[column] = value;
    } else if (tag.name === "/row" && cells.length > 0) yield [row, cells];
    else if (tag.name === "/sheetData") return;
  }
}

/** One line, whatever the cells hold. The last comma makes even a single column a table. */
function csvLine(cells: readonly string[]): string {
  const written = cells.map((cell) =>
    /^(\w[\w.:/ -]*)?$/.test(cell)
      ? cell
      : `"${cell.replaceAll('"', '""').replace(/[\r\n]/g, " ")}"`,
  );
  return `${written.join(",")},\n`;
}

/** Each sheet as CSV, in which a row's number is its line's. */
export function readWorkbook(members: readonly Member[]): { sheet: string; text: Buffer }[] {
  function part(path: string): string {
    const member = members.find(({ name }) => name === path);
    if (!member) throw damaged(`it has no ${path}`);
    return decode(member.bytes).text.toString();
  }
  const tagsNamed = (path: string, wanted: string): Tag[] =>
    [...tagsOf(part(path))].filter(({ name }) => name === wanted);
  const links = tagsNamed("xl/_rels/workbook.xml.rels", "Relationship");
  const linked = (link: Tag): string =>
    part(
      attribute(link, "Target")
        .replace(/^(?!\/)/, "/xl/")
        .slice(1),
    );
  const stringsLink = links.find((link) => attribute(link, "Type").endsWith("/sharedStrings"));
  const strings = stringsLink ? sharedStrings(linked(stringsLink)) : [];
  const unread = new Map(links.map((link) => [attribute(link, "Id"), link]));

  // Many cells may share one long string, so the text needs a limit of its own.
  let room = FILE_LIMIT.bytes;
  function toCsv(xml: string): Buffer {
    const lines: string[] = [];
    let reached = 0;
    for (const [row, cells] of rowsOf(xml, strings)) {
      const gap = Math.max(0, row - reached - 1);
      room -= cells.reduce((size, cell) => size + cell.length + 1, gap);
      if (room < 0) throw FILE_LIMIT.refusal();
      lines.push("\n".repeat(gap) + csvLine(cells));
      reached = row;
    }
    return Buffer.from(lines.join(""));
  }

  return tagsNamed("xl/workbook.xml", "sheet").map((tag) => {
    const [sheet, id] = [attribute(tag, "name"), attribute(tag, "id")];
    const link = unread.get(id);
    if (!link) throw damaged(`the sheet ${quote(sheet)} is missing`);
    unread.delete(id);
    return { sheet, text: toCsv(linked(link)) };
  });
}
