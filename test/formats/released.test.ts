import { describe, expect, test } from "bun:test";
import { ENGINES, linesOf } from "../support/engines.ts";
import { FEEDS, NO_LISTS } from "./cases/released.ts";
import { readerOn, withPrefixes } from "./support.ts";

const ENCODINGS = {
  "a BOM and CRLF": (text) => Buffer.from(`\ufeff${text.replaceAll("\n", "\r\n")}`),
  CR: (text) => Buffer.from(text.replaceAll("\n", "\r")),
  "UTF-16LE": (text) => Buffer.from(`\ufeff${text}`, "utf16le"),
  "UTF-16BE without a mark": (text) => Buffer.from(text, "utf16le").swap16(),
  "a Latin-1 comment": (text) =>
    Buffer.concat([Buffer.from("# \xa9 \xe9\n", "latin1"), Buffer.from(text)]),
};

describe.each(ENGINES)("feed formats on %s", (_, engine) => {
  const read = readerOn(engine);
  const summaryOf = ({ accounting, ...reading }) => ({
    ...reading,
    entries: linesOf(reading.entries),
    // One of the encodings adds a line.
    remarks: reading.remarks.map((remark) => remark.replace(/^line \d+/, "line N")),
  });

  test.each(Object.entries(FEEDS))("%s", (_, [body, format, entries, skippedLines = 0, remark]) => {
    const summary = summaryOf(read(body));
    expect(summary).toEqual({
      format,
      entries: withPrefixes(entries),
      skippedLines,
      remarks: remark ? [expect.stringContaining(remark)] : [],
    });
    for (const [encoding, encode] of Object.entries(ENCODINGS))
      expect(summaryOf(read(encode(body))), encoding).toEqual(summary);
  });

  test.each(Object.entries(NO_LISTS))("refuses %s", (_, [body, cause]) =>
    expect(() => read(body)).toThrow(cause),
  );

  test("says when another column holds addresses, and takes a column by name or number", () => {
    const body = "# reporter,attacker\n192.0.2.1,203.0.113.9\n192.0.2.2,203.0.113.7";
    expect(read(body).remarks[0]).toContain('left out "reporter"');
    for (const column of ["Attacker", 2])
      expect(linesOf(read(body, { column }).entries)).toEqual(
        withPrefixes("203.0.113.7 203.0.113.9"),
      );
    expect(linesOf(read("id,ioc\n1,192.0.2.1:443", { column: "ioc" }).entries)).toEqual([
      "192.0.2.1/32",
    ]);
    expect(() => read(body, { column: "victim" })).toThrow('no column named "victim"');
  });

  test("a format that is named is not second-guessed", () => {
    expect(() => read('["192.0.2.1"]', { format: "lines" })).toThrow("no valid entry");
    expect(() => read("192.0.2.1", { format: "json" })).toThrow("JSON");
    expect(linesOf(read("192.0.2", { format: "rbldnsd" }).entries)).toEqual(["192.0.2.0/24"]);
  });

  test("a wide range is skipped whole, not cut into blocks that pass", () => {
    const reading = read("1.0.0.0-100.255.255.255\n192.0.2.1");
    expect([linesOf(reading.entries), reading.remarks[0]]).toEqual([
      ["192.0.2.1/32"],
      expect.stringContaining("skipped 1 range"),
    ]);
  });
});
