/** The commonest value, a plain address or CIDR, read without making an object of it. */
import { type Family, type Networks, NO_NETWORKS } from "../../cidr/engine.ts";
import { Scanner } from "../../cidr/typescript/parse.ts";

const token = new Uint8Array(64);
const scanner = new Scanner(token);
const BLOCKS = scannedBlocks(scanner);

/** For each family, a view of the block that the scanner read last. */
export function scannedBlocks({ range }: Scanner): Record<Family, Networks> {
  return { 4: { ...NO_NETWORKS, 4: range.subarray(0, 2) }, 6: { ...NO_NETWORKS, 6: range } };
}

/** Takes exactly what `parseNetwork` takes. The result holds until the next call. */
export function scanBlock(text: string): Networks | undefined {
  if (text.length < 2 || text.length >= token.length) return undefined;
  for (let at = 0; at < text.length; at++) token[at] = Math.min(text.charCodeAt(at), 127);
  token[text.length] = 0;
  return scanner.block(0) === text.length ? BLOCKS[scanner.family] : undefined;
}
