/** Prints the licence notices of all that the binary holds, from the installed dependencies. */
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { bunTexts } from "./bun-texts.ts";

const PROJECT = resolve(import.meta.dir, "../..");
/** A package that bundles others keeps their notices in some subfolder, perhaps gzipped. */
const NOTICE_FILE =
  /(^|[/._-])(licen[cs]es?|notices?|copying)(-[\w.-]+|\.(md|txt|markdown|rst|mit|bsd))?(\.gz)?$/i;
/** Bun names these without giving their text. */
const COMMON_LICENCES = ["LGPL-2", "LGPL-2.1", "Apache-2.0"];
/** Bun's page cannot show these gaps, so they need a new look whenever Bun is updated. */
const OTHER_GAPS = `Also missing:
- A copyright line for Bun itself, Lightning CSS and Servo: the files quoted state none.
  Those of uSockets and uWebsockets name only their author.
- The notices of single source files, beyond those quoted above. JavaScriptCore,
  WebCore and BoringSSL in particular have many more copyright holders.
- The texts of what the libraries and polyfills themselves depend on, such as the
  crates of lol-html and the packages behind crypto-browserify.
- The texts of the Rust crates and the language runtimes that Bun is built with.
- The texts of what Bun holds but its page does not name. Its repository's LICENSE.md
  also names stb_image, LLVM's libc++abi, TypeScript, embedded type declarations and
  the many projects ported for bun lint and bun fmt. Of those ports, only ESLint,
  typescript-eslint, oxlint, Prettier and Biome have their texts here.`;

interface Manifest {
  readonly name: string;
  readonly version: string;
  readonly license?: string;
  readonly dependencies?: Record<string, string>;
  readonly optionalDependencies?: Record<string, string>;
  readonly peerDependencies?: Record<string, string>;
}

const manifestOf = (directory: string): Manifest =>
  JSON.parse(readFileSync(join(directory, "package.json"), "utf8"));

function findPackage(name: string, from: string): string | undefined {
  const directory = join(from, "node_modules", name);
  if (existsSync(directory)) return directory;
  return from === PROJECT ? undefined : findPackage(name, dirname(from));
}

function dependenciesOf(directory: string): string[] {
  const { dependencies = {}, optionalDependencies, peerDependencies } = manifestOf(directory);
  const names = Object.keys({ ...dependencies, ...optionalDependencies, ...peerDependencies });
  return names.flatMap((name) => {
    const found = findPackage(name, directory);
    if (!found && name in dependencies) throw new Error(`${name} is not installed`);
    return found ?? [];
  });
}

function libraries(): string[] {
  const all = new Set(dependenciesOf(PROJECT));
  for (const directory of all) for (const next of dependenciesOf(directory)) all.add(next);
  // A compiler, but its standard library is in the WASM module.
  return [...all.add(join(PROJECT, "node_modules/assemblyscript"))].sort();
}

function section(title: string, ...texts: string[]): string {
  const rule = "=".repeat(80);
  return [`${rule}\n${title}\n${rule}`, ...texts.map((text) => text.trimEnd())].join("\n\n");
}

function readNotice(path: string): string {
  const bytes = readFileSync(path);
  return (path.endsWith(".gz") ? Buffer.from(Bun.gunzipSync(bytes)) : bytes).toString();
}

function librarySection(directory: string): string {
  const { name, version, license } = manifestOf(directory);
  const texts = readdirSync(directory, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile() && NOTICE_FILE.test(entry.name))
    .map((entry) => join(entry.parentPath, entry.name))
    .filter((path) => !path.slice(directory.length).includes("/node_modules/"))
    .sort()
    .map(readNotice);
  const title = `${name} ${version}${license ? ` (${license})` : ""}`;
  if (texts.length > 0) return section(title, ...texts);
  if (!license) throw new Error(`${name} states no licence, so it cannot be handed out`);
  console.error(`warning: ${name} has no licence file, so only its licence's name is given`);
  return section(title, "Its package names this licence, and holds no text of it.");
}

function bunSection(page: string, ownText: string): string {
  return section(
    `Bun ${Bun.version}, with JavaScriptCore`,
    `Source: https://github.com/oven-sh/bun at ${Bun.revision}\n` +
      `WebKit: https://github.com/oven-sh/WebKit at ${process.versions.webkit}`,
    "To run kidobo on a changed JavaScriptCore, build Bun as its notice below says,\n" +
      "and run scripts/build of kidobo's source with that Bun first on the PATH.",
    page
      .replace(/^---\n.*?\n---\n+/s, "")
      .replace(/ {2,}/g, " ")
      .replace(/-{4,}/g, "---"),
    ownText,
    // The licence of libjpeg-turbo asks for this very sentence.
    "This software is based in part on the work of the Independent JPEG Group.",
    "The texts of Bun's libraries follow, and then a list of those that are missing.\n" +
      "Each is its project's text as obtained, and may be of another version than the one\n" +
      "in Bun. The LGPL and the Apache licence are given once, at the end, and the Mozilla\n" +
      "Public License under Lightning CSS. The build leaves out parts of Bun, so the binary\n" +
      "may not hold every one of these libraries.",
  );
}

function missingSection(missing: readonly string[], pageVersion: string): string {
  for (const name of missing) console.error(`warning: bun-notices/ has no text for ${name}`);
  return section(
    "Texts that are missing for Bun",
    `The page above is that of Bun ${pageVersion}. Libraries on it for which no text is included:`,
    missing.map((name) => `- ${name}`).join("\n") || "None.",
    OTHER_GAPS,
  );
}

function bunSections(): string[] {
  const types = join(PROJECT, "node_modules/bun-types");
  const page = readNotice(join(types, "docs/project/license.mdx"));
  const { own, included, missing } = bunTexts(page);
  return [
    bunSection(page, own),
    ...included.map(({ name, text }) => section(`In Bun: ${name}`, text)),
    missingSection(missing, manifestOf(types).version),
  ];
}

/** Debian and its kin have the texts. Elsewhere, as in an install by npm, a link must do. */
function commonSection(name: string): string {
  const path = `/usr/share/common-licenses/${name}`;
  if (existsSync(path)) return section(name, readNotice(path));
  console.error(`warning: there is no ${path}, so the notices only link to it`);
  return section(name, `https://spdx.org/licenses/${name.replace(/-2$/, "-2.0")}.html`);
}

const opening =
  `kidobo ${manifestOf(PROJECT).version} holds the work of others, whose notices follow.\n` +
  "They cover that work only, and state no licence for kidobo itself.";
const sections = [
  ...bunSections(),
  ...libraries().map(librarySection),
  ...COMMON_LICENCES.map(commonSection),
];
console.log([opening, ...sections].join("\n\n"));
