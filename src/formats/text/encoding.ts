export type Encoding = "utf-8" | "utf-16le" | "utf-16be";

const NEWLINE = 10;
const RETURN = 13;

/** Any 8-bit text counts as UTF-8: addresses are ASCII, and other bytes are left alone. */
export function detectEncoding(bytes: Uint8Array): Encoding {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return "utf-16le";
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return "utf-16be";
  // Without a mark, UTF-16 shows as a zero beside each ASCII character.
  if (bytes[0] > 0 && bytes[1] === 0 && bytes[2] > 0 && bytes[3] === 0) return "utf-16le";
  if (bytes[0] === 0 && bytes[1] > 0 && bytes[2] === 0 && bytes[3] > 0) return "utf-16be";
  return "utf-8";
}

export interface Decoded {
  /** UTF-8, or whatever 8-bit text the file held, without its byte-order mark. */
  readonly text: Buffer;
  /** Turns edited text back into the file's own encoding. */
  encode(text: Buffer): Buffer;
}

export function decode(bytes: Buffer): Decoded {
  const encoding = detectEncoding(bytes);
  const marked = encoding === "utf-8" ? bytes : Buffer.from(fromUtf16(bytes, encoding));
  const markLength = marked[0] === 0xef && marked[1] === 0xbb && marked[2] === 0xbf ? 3 : 0;
  return {
    text: marked.subarray(markLength),
    encode(text) {
      const utf8 = Buffer.concat([marked.subarray(0, markLength), text]);
      if (encoding === "utf-8") return utf8;
      const utf16 = Buffer.from(utf8.toString(), "utf16le");
      return encoding === "utf-16be" ? utf16.swap16() : utf16;
    },
  };
}

function fromUtf16(bytes: Buffer, encoding: Encoding): string {
  const units = bytes.subarray(0, bytes.length & ~1);
  return (encoding === "utf-16be" ? Buffer.from(units).swap16() : units).toString("utf16le");
}

/** Makes each lone CR an LF, at the same offset. CRLF stays: readers take that CR as a blank. */
export function withLineFeeds(text: Buffer): Buffer {
  let result = text;
  for (let at = text.indexOf(RETURN); at !== -1; at = text.indexOf(RETURN, at + 1)) {
    if (text[at + 1] === NEWLINE) continue;
    if (result === text) result = Buffer.from(text);
    result[at] = NEWLINE;
  }
  return result;
}

/** A file in any supported encoding and line-end style, as the readers take it. */
export function toPlainText(bytes: Buffer): Buffer {
  return withLineFeeds(decode(bytes).text);
}
