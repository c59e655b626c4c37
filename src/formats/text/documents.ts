/** The texts within a file that a person hands over, however it is packed and encoded. */

import { KidoboError } from "../../system/errors.ts";
import { packingOf, unpackMembers } from "../bytes/unpack.ts";
import { FILE_LIMIT } from "../limits.ts";
import { toPlainText } from "./encoding.ts";

/** How Excel's old format starts, and any workbook with a password. */
const COMPOUND_FILE = "d0cf11e0a1b11ae1";
const SAVE_AS = "Save it as .xlsx or CSV, without a password.";

export interface Document {
  /** UTF-8, with line feeds. */
  readonly text: Buffer;
  /** Its name, if the document is a sheet of a workbook. */
  readonly sheet?: string;
}

function isCompoundFile(bytes: Buffer): boolean {
  return bytes.toString("hex", 0, 8) === COMPOUND_FILE;
}

/** Whether a file that starts so is more than text, and needs `openDocuments`. */
export function isPacked(head: Buffer): boolean {
  return packingOf(head) !== undefined || isCompoundFile(head);
}

/** Each sheet of a workbook, or else one document: an archive's files follow one another. */
export async function openDocuments(bytes: Buffer): Promise<Document[]> {
  if (isCompoundFile(bytes))
    throw new KidoboError("it is an .xls file, or has a password", { hint: SAVE_AS });
  const members = await unpackMembers(bytes, FILE_LIMIT);
  const has = (wanted: string): boolean => members.some(({ name }) => name === wanted);
  if (has("xl/workbook.xml")) return (await import("./workbook.ts")).readWorkbook(members);
  if (has("xl/workbook.bin") || (has("mimetype") && has("content.xml")))
    throw new KidoboError("it is an .xlsb or OpenDocument file", { hint: SAVE_AS });
  const texts = members.map((member) => toPlainText(member.bytes));
  if (texts.length === 1) return [{ text: texts[0] }];
  return [{ text: Buffer.concat(texts.flatMap((text) => [text, Buffer.from("\n")])) }];
}
