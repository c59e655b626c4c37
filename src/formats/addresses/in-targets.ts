/** The addresses that a person asks about, in the shapes in which people have them. */

import { type Network, parseAddress, toBlocks } from "../../cidr/network.ts";
import { refang } from "./mentions.ts";
import { parseMasked, rangeBetween } from "./ranges.ts";

const LONGEST_TARGET = 200;
const RANGE = /^([^\s/–—-]+)\s*[-–—]\s*([^\s/,;|]+)/;

function bareText(text: string): string {
  return refang(text.trim().replace(/^(["'])\s*(.*?)\s*\1$/, "$2"));
}

/** An address or CIDR, perhaps quoted, defanged, or with a port or zone. */
export function parseTarget(text: string): Network | undefined {
  if (text.length > LONGEST_TARGET) return undefined;
  const bare = bareText(text);
  const [, bracketed, beforePort, port] =
    /^(?:\[(.+)\]|([\d.]+)(?=:))(?::(\d{1,5}))?$/.exec(bare) ?? [];
  if (Number(port) > 65_535) return undefined;
  return parseMasked((bracketed ?? beforePort ?? bare).replace(/^([^%]*:[^%]*)%[\w.-]+/, "$1"));
}

/** The `first-last` that a text starts with, and the rest of the text. */
function leadingRange(text: string): [range: Network | undefined, rest: string] {
  const [used, first, last] = RANGE.exec(text.slice(0, LONGEST_TARGET)) ?? [];
  if (!used) return [undefined, text];
  const range = rangeBetween(parseAddress(refang(first)), parseAddress(refang(last)));
  return [range, text.slice(used.length)];
}

/** A target, or a range `first-last` as the fewest CIDR blocks. Empty if the text is neither. */
export function parseTargets(text: string): Network[] {
  const target = parseTarget(text);
  if (target || text.length > LONGEST_TARGET) return target ? [target] : [];
  const [range, rest] = leadingRange(bareText(text));
  return range && rest === "" ? toBlocks(range) : [];
}

/**
 * A target and perhaps a remark. `192.0.2.1 -> 192.0.2.2` is invalid, so that its second address is
 * not lost as a remark.
 */
export function parseTargetLine(line: string): Network[] {
  const content = line.split(/#|\s\/\//, 1)[0];
  const [range, afterRange] = leadingRange(content);
  const [first, ...rest] = (range ? afterRange : content).split(/[\s,;|]+/, 4);
  if (rest.some((word) => parseTargets(word).length > 0)) return [];
  return range ? toBlocks(range) : parseTargets(first);
}
