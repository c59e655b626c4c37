import { basename } from "node:path";
import { parseTOML } from "confbox/toml";
import { parseNetwork } from "../cidr/network.ts";
import { parsePorts } from "../firewall/scope.ts";
import { decode } from "../formats/text/encoding.ts";
import { describeError, KidoboError } from "../system/errors.ts";
import { readIfPresent, readOptional, statIfPresent } from "../system/files.ts";
import { holdsCredentials } from "../system/redact.ts";
import { type Config, toConfig } from "./schema.ts";

const LEGACY = "windows-1252";
const STRING_OR_COMMENT = /"[^"]*"|'[^']*'|#.*/g;

/** Before `setup`, a copied binary is not on the PATH, so it is named as it was started. */
function ownCommand(): string {
  return basename(process.argv0).startsWith("kidobo") ? process.argv0 : "kidobo";
}

export function missingConfig(path: string): KidoboError {
  const command = ownCommand();
  return new KidoboError(`there is no config file at ${path}`, {
    hint: `Run \`sudo ${command} setup\` to protect this host, or \`${command} init\` for only the files.`,
  });
}

export function readConfigFile(path: string): Buffer {
  const bytes = readIfPresent(path);
  if (bytes) return bytes;
  throw missingConfig(path);
}

/** The config's text, and whether it had to be taken for Windows-1252. */
export function decodeConfig(bytes: Buffer): {
  text: string;
  isLegacy: boolean;
  encode(text: string): Buffer;
} {
  const { text, encode } = decode(bytes);
  // Only valid UTF-8 comes back unchanged. `isUtf8` would tell too, but its module is slow to load.
  if (Buffer.from(text.toString()).equals(text))
    return {
      text: text.toString(),
      isLegacy: false,
      encode: (edited) => encode(Buffer.from(edited)),
    };
  // A character that the code page lacks comes out wrong, which an edit notices as it reads back.
  const table = new TextDecoder(LEGACY).decode(Uint8Array.from({ length: 256 }, (_, byte) => byte));
  return {
    text: new TextDecoder(LEGACY).decode(text),
    isLegacy: true,
    encode: (edited) => encode(Buffer.from(Array.from(edited, (letter) => table.indexOf(letter)))),
  };
}

const legacyAdvice = (path: string): string =>
  "is not UTF-8, and was read as Windows-1252; " +
  `convert it from its code page, as with \`iconv -f ${LEGACY} -t utf-8 ${path}\``;

function findUnquoted(code: string): string | undefined {
  const words = code.split(/[\s=,[\]]+/);
  return words.find((word) => parseNetwork(word) || parsePorts(word)?.length === 1);
}

/** What a web page or a word processor puts in place of a blank or a quote. */
const LOOKALIKES = [
  [/[\u00a0\u2007\u202f]/, "a no-break space", "type a plain space instead"],
  [/[^\P{Z} ]|\u0085/u, "an unusual space", "type a plain space instead"],
  [/\p{Cf}/u, "an invisible character", "delete it"],
  [/[\u2018-\u201f]/, "a curly quote", "type a straight one instead"],
] as const;

function describeLookalike(text: string): string | undefined {
  for (const [pattern, name, remedy] of LOOKALIKES) {
    const code = pattern.exec(text)?.[0].codePointAt(0)?.toString(16).toUpperCase();
    if (code) return `it has ${name} (U+${code.padStart(4, "0")}): ${remedy}`;
  }
  return undefined;
}

/** The parser's message goes on to quote the lines around the fault, which may hold an API key. */
function describeFault(error: unknown, text: string): string {
  const message = describeError(error).split("\n")[0];
  if (!(error instanceof Error && "codeblock" in error && "line" in error)) {
    // The message quotes the key or the value, in which such a character does not show.
    const lookalike = describeLookalike(message);
    return lookalike ? `${message}; ${lookalike}` : message;
  }
  const code = text.split("\n").map((line) => line.replace(STRING_OR_COMMENT, ""));
  // For such a character at the start of a line, the parser blames the line before.
  const odd = code.findIndex(describeLookalike);
  if (odd !== -1) return `line ${odd + 1}: ${describeLookalike(code[odd])}`;
  const unquoted = findUnquoted(code[Number(error.line) - 1] ?? "");
  const fault = unquoted ? `${unquoted} needs quotes: write "${unquoted}"` : message;
  return `line ${error.line}: ${fault}`;
}

export function parseConfig(bytes: Buffer, path: string): Config {
  const decoded = decodeConfig(bytes);
  const text = decoded.text.replace(/\r(?!\n)/g, "\n");
  try {
    return toConfig(parseTOML(text));
  } catch (error) {
    const hint = decoded.isLegacy ? `The file ${legacyAdvice(path)}.` : undefined;
    throw new KidoboError(`${path}: ${describeFault(error, text)}`, { hint });
  }
}

/** A warning, if a value's letters rest on a guess at the file's code page. */
export function findGuessedText(config: Config, path: string): string | undefined {
  const hasLetters = /\P{ASCII}/u.test(JSON.stringify(config));
  const isGuess = hasLetters && decodeConfig(readOptional(path) ?? Buffer.alloc(0)).isLegacy;
  return isGuess ? `${path} ${legacyAdvice(path)}` : undefined;
}

export function loadConfig(path: string): Config {
  return parseConfig(readConfigFile(path), path);
}

/** Advice, if the config holds a feed's secrets and anyone may read it. */
export function findExposedSecrets(config: Config, path: string): string | undefined {
  const { safe, remote, asn, country } = config;
  const feeds = [...remote.feeds, ...safe.feeds];
  const urls = [
    ...safe.urls,
    safe.github_meta_url,
    ...remote.urls,
    ...feeds.flatMap((feed) => feed.url ?? []),
  ];
  const hasSecrets =
    [...urls, asn.url_template, country.url_template].some(holdsCredentials) ||
    feeds.some((feed) =>
      Object.keys(feed.headers).some((name) => !/^(accept.*|user-agent)$/i.test(name)),
    );
  const isPublic = hasSecrets && ((statIfPresent(path)?.mode ?? 0) & 0o004) !== 0;
  return isPublic
    ? `${path} holds a feed's secrets and anyone can read it; run: chmod 600 ${path}`
    : undefined;
}
