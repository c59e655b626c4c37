/** Matches the libraries on Bun's page with the texts in bun-notices/, since Bun ships none. */
import { readdirSync, readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { librariesOn } from "./bun-page.ts";

const DIRECTORY = join(import.meta.dir, "bun-notices");

interface BunTexts {
  readonly own: string;
  readonly included: readonly { readonly name: string; readonly text: string }[];
  readonly missing: readonly string[];
}

/** The text of "Lightning CSS" is in lightning-css.txt, and that of "@types/node" would be in types-node.txt. */
const fileOf = (name: string): string =>
  `${name
    .toLowerCase()
    .replace(/['@]/g, "")
    .replace(/[^\w.]+/g, "-")}.txt`;

const read = (file: string): string => readFileSync(join(DIRECTORY, file), "utf8");

export function bunTexts(page: string): BunTexts {
  const listed = librariesOn(page);
  const files = readdirSync(DIRECTORY).filter((file) => file !== "bun.txt");
  return {
    own: read("bun.txt"),
    // Bun holds more than its page names, such as llhttp, so every stored text is given.
    included: files.sort().map((file) => ({
      name: listed.find((name) => fileOf(name) === file) ?? basename(file, ".txt"),
      text: read(file),
    })),
    missing: listed.filter((name) => !files.includes(fileOf(name))),
  };
}
