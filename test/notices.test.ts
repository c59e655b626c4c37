import { expect, test } from "bun:test";
import { readdirSync, readFileSync } from "node:fs";
import { resolve } from "node:path";
import { bunTexts } from "../scripts/packaging/bun-texts.ts";

const PROJECT = resolve(import.meta.dir, "..");
const STORED = `${PROJECT}/scripts/packaging/bun-notices`;
const page = readFileSync(`${PROJECT}/node_modules/bun-types/docs/project/license.mdx`, "utf8");

const run = Bun.spawnSync([process.execPath, `${PROJECT}/scripts/packaging/notices.ts`]);
if (!run.success) throw new Error(run.stderr.toString());
const notices = run.stdout.toString();

function section(title: string): string | undefined {
  const parts = notices.split(/^={80}\n(.+)\n={80}$/m);
  return parts.includes(title) ? parts[parts.indexOf(title) + 1] : undefined;
}

test("Bun's section has the MIT permission text, and says that a version may differ", () => {
  const text = section(`Bun ${Bun.version}, with JavaScriptCore`);
  expect(text).toContain("Bun itself is MIT-licensed.");
  expect(text).toContain("Permission is hereby granted, free of charge");
  expect(text).toContain("may be of another version");
  expect(text).toContain("based in part on the work of the Independent JPEG Group");
});

test.each([
  ["JavaScriptCore", "Copyright (C) 1999-2001 Harri Porten"],
  ["libicu", "Unicode, Inc."],
  ["lsquic", "Copyright 2015 The Chromium Authors"],
  ["picohttp", "Copyright (c) 2009-2014 Kazuho Oku"],
  ["buffer", "Copyright (c) Feross Aboukhadijeh"],
  ["llhttp", "Copyright Fedor Indutny"],
])("%s has its copyright line", (name, line) => {
  expect(section(`In Bun: ${name}`)).toContain(line);
});

test("every library on Bun's page is either included or named as missing", () => {
  const tabled = [...page.matchAll(/^\|[^|[\n]*\[`?([^\]`]+)/gm)].map(([, name]) => name);
  expect(tabled.length).toBeGreaterThan(40);
  const missing = section("Texts that are missing for Bun")?.split("\n");
  expect(missing).toContain("Also missing:");
  const unaccounted = [...tabled, "JavaScriptCore", "esbuild", "Lightning CSS", "Servo"].filter(
    (name) => Boolean(section(`In Bun: ${name}`)) === missing?.includes(`- ${name}`),
  );
  expect(unaccounted).toEqual([]);
});

test("what a later page adds counts as missing", () => {
  const later = `${page}
- A port of [@someone](https://example.org)'s [credited](https://example.org).

## Engine

| Library | License |
| --- | --- |
| [\`one\`](https://example.org) and [\`@scope/two\`](https://example.org) | [MIT](https://example.org) |
| unlinked | MIT |
`;
  const before = bunTexts(page).missing;
  const added = bunTexts(later).missing.filter((name) => !before.includes(name));
  expect(added).toEqual(["Engine", "one", "@scope/two", "unlinked", "credited"]);
});

test("a page without a table is refused", () => {
  expect(() => bunTexts("Bun itself is MIT-licensed.")).toThrow("no table of libraries");
});

test("every stored text names its source first, and is printed whole", () => {
  for (const file of readdirSync(STORED)) {
    const text = readFileSync(`${STORED}/${file}`, "utf8");
    expect(text).toMatch(/^From https:\/\/\S+, .+:\n\n./);
    expect(notices.includes(text), file).toBe(true);
  }
});
