/** Addresses in text that is not taken. They are counted, so that none is lost in silence. */
import { countGarbage } from "../../system/garbage.ts";
import { limitAddresses } from "../limits.ts";
import { scanBlock } from "./block.ts";

const HINT = /\d\.\d{1,3}\.[\d*]|::|(?::[\da-f]{1,4}){6}|[[({](?:\.|dot|:)[\])}]|\d\\\.\d/i;
const ipv4Of = (octet: string): string =>
  String.raw`(?<!\d\.?)(?:${octet}\.){3}${octet}(?!\.?\d|\.[a-z])`;
const VALID_IPV4 = ipv4Of(String.raw`(?:[1-9]?\d|1\d\d|2[0-4]\d|25[0-5])`);
const IPV4 = ipv4Of(String.raw`\d{1,3}`);
const IPV6 = String.raw`(?<![a-z\d])(?:[\da-f]{0,4}:){2,7}(?:[\da-f]{1,4}|(?<=::))(?![a-z\d]|\.\d)`;
/** The group holds a match that may yet be no address. */
const ADDRESS = new RegExp(String.raw`(?:${VALID_IPV4}|(${IPV4}|${IPV6}))(?:/\d{1,3})?`, "gi");
/** A URL's host, and then its path, in which `/1.2.3.4/` is a version or a parameter. */
const URL_PATH =
  /(\/\/[^\s/?,;|"']+|\.[a-z]{2,24}(?::\d+)?|\.\d+(?::\d+)?(?=\/[a-z_~]))[/?][^\s,;|"'<>]*/gi;

const DEFANGED_OR_URL = /[[({\\/?]/;
const DIGIT = /\d/;

export interface Mentions {
  readonly count: number;
  /** The first of them. */
  readonly example: string;
}

const NONE: Mentions = { count: 0, example: "" };

/** Quick, and never false for text that holds one. */
export function mayHoldAddress(text: string): boolean {
  return text.length > 1 && HINT.test(text);
}

/** Restores `192.0.2[.]1`, as reports write it, and `192\.0\.2\.1`, as regular expressions do. */
export function refang(text: string): string {
  if (!/[[({\\]/.test(text)) return text;
  return text.replace(/[[({](\.|dot)[\])}]|\\\./gi, ".").replace(/\[(:|:\/\/)\]/g, "$1");
}

export function findMentions(text: string): Mentions {
  if (!mayHoldAddress(text)) return NONE;
  const plain = DEFANGED_OR_URL.test(text) ? refang(text).replace(URL_PATH, "$1") : text;
  let count = 0;
  let example = "";
  ADDRESS.lastIndex = 0;
  for (let match = ADDRESS.exec(plain); match; match = ADDRESS.exec(plain)) {
    countGarbage();
    const unsure: string | undefined = match[1];
    // `a::b` and `Face::add` are valid addresses, but in free text they are code.
    if (unsure !== undefined && !(DIGIT.test(unsure) && scanBlock(unsure))) continue;
    example ||= match[0];
    limitAddresses(++count);
  }
  return { count, example };
}
