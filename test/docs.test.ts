import { expect, test } from "bun:test";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { parseCommandLine } from "../src/cli/arguments.ts";
import { root } from "../src/cli/root.ts";
import { PROJECT } from "./support/needs.ts";
import { sandbox } from "./support/sandbox.ts";

const PAGES = readdirSync(`${PROJECT}/docs`)
  .filter((name) => name.endsWith(".md"))
  .map((name) => `docs/${name}`);

const read = (page: string): string => readFileSync(join(PROJECT, page), "utf8");
const withoutExamples = (page: string): string => read(page).replace(/```.*?```/gs, "");

/** As GitHub makes them: "A feed's table" is `a-feeds-table`. */
function anchorsOf(page: string): string[] {
  const headings = withoutExamples(page).match(/(?<=^#+ ).*/gm);
  return headings.map((text) =>
    text
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-"),
  );
}

test.each(["README.md", ...PAGES])("every link in %s leads somewhere", (page) => {
  const links: string[] = withoutExamples(page).match(/(?<=\]\()(?!https?:)[^)]+/g) ?? [];
  const broken = links.filter((link) => {
    const [file, anchor] = link.split("#");
    const target = file ? join(dirname(page), file) : page;
    if (!existsSync(join(PROJECT, target))) return true;
    return anchor !== undefined && !anchorsOf(target).includes(anchor);
  });
  expect(broken).toEqual([]);
});

test("the README links to every page", () =>
  expect(PAGES.filter((page) => !read("README.md").includes(`(${page})`))).toEqual([]));

test("every command in an example parses", async () => {
  const examples = ["README.md", ...PAGES].flatMap(
    (page) => read(page).match(/```(sh|console)\n.*?```/gs) ?? [],
  );
  const commands = examples.join("\n").match(/(?<=(^|[ /])kidobo )\w[^|>#\n]*/gm);
  expect(commands.length).toBeGreaterThan(40);
  for (const command of commands) await parseCommandLine(root, command.match(/"[^"]*"|\S+/g));
});

test("configuration.md names every key that has a default", async () => {
  const tables = (await sandbox().ok("config show --format json")).json();
  const keys = Object.values(tables).flatMap(Object.keys);
  const page = read("docs/configuration.md");
  expect(keys).toContain("set_name");
  expect(keys.filter((key) => !new RegExp(`[\`.]${key}[\`\\]]`).test(page))).toEqual([]);
});
