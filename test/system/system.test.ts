import { expect, test } from "bun:test";
import { createLogger } from "../../src/system/log.ts";
import { redactUrl } from "../../src/system/redact.ts";
import { printable, toJson } from "../../src/system/text.ts";
import { formatDuration, isWithin, parseDuration, parseTime } from "../../src/system/time.ts";

function logged(env, isTerminal, write, level = "info") {
  let text = "";
  const output = {
    isTerminal,
    columns: () => 40,
    fileId: () => "8:1",
    write: (data) => (text += data),
  };
  write(createLogger(output, env, level));
  return text;
}

test("logs suit a pipe, the journal or a terminal", () => {
  const warn = (log) => log.warn("a", "b");
  expect(logged({}, false, warn)).toBe("warning: a\n  b\n");
  expect(logged({ JOURNAL_STREAM: "8:1" }, false, warn)).toBe("<4>a\n<4>b\n");
  expect(logged({ JOURNAL_STREAM: "8:2" }, false, warn)).toBe("warning: a\n  b\n");
  expect(logged({ KIDOBO_LOG_FORMAT: "journal" }, true, warn)).toBe("<4>a\n<4>b\n");
  expect(logged({}, true, warn)).toBe("\x1b[33mwarning:\x1b[0m a\n  b\n");
  for (const env of [{ NO_COLOR: "1" }, { KIDOBO_LOG_COLOR: "never" }])
    expect(logged(env, true, warn)).toBe("warning: a\n  b\n");
  expect(logged({ KIDOBO_LOG_COLOR: "always" }, false, warn)).toContain("\x1b[33m");
  expect(logged({}, false, warn, "error")).toBe("");
});

test("progress shows only on a terminal, and gives way to the next line", () => {
  const write = (log) => [log.progress("working"), log.info("done")];
  expect(logged({ NO_COLOR: "1" }, true, write)).toBe("working\r\x1b[K· done\n");
  expect(logged({}, false, write)).toBe("info: done\n");
});

test("foreign text cannot forge a line or drive a terminal", () => {
  expect(logged({ JOURNAL_STREAM: "8:1" }, false, (log) => log.info("a\n<0>b %s"))).toBe(
    "<6>a\\x0a<0>b %s\n",
  );
  expect(printable("é\t\x1b[2J\x9b\u202e😀")).toBe("é\\x09\\x1b[2J\\x9b\\u202e😀");
  expect(toJson("\x9b\u202e")).toBe('"\\u009b\\u202e"');
});

test.each([
  ["https://example.org/a@b.txt", "https://example.org/a@b.txt"],
  [
    "https://me:p@ss@example.org/x?key=1&token#top",
    "https://REDACTED@example.org/x?key=REDACTED&REDACTED#REDACTED",
  ],
])("%s is shown as %s", (url, shown) => expect(redactUrl(url)).toBe(shown));

test("durations and times", () => {
  expect(["90s", "10m", "1H30m", "7d", "10", "1y", "-1h", "9999999d"].map(parseDuration)).toEqual([
    90,
    600,
    5400,
    604800,
    ...Array(4),
  ]);
  expect([5, 300, 7200, 3 * 86400].map(formatDuration)).toEqual(["5s", "5m", "2h", "3d"]);
  expect(
    ["1970-01-02", "1970-01-01T00:01", "1970-01-01T01:00:00+01:00", "1970-13-01"].map(parseTime),
  ).toEqual([86_400_000, 60_000, 0, undefined]);
  expect([0, 9000, 11_000, undefined].map((time) => isWithin(time, 5, 10_000))).toEqual([
    false,
    true,
    false,
    false,
  ]);
});
