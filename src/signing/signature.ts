/** A `.minisig` file: one signature over the content, and one over that and a comment. */

import type { SecretKey } from "./key-pair.ts";
import { fromBase64, type PublicKey } from "./keys.ts";

export const SIGNATURE_SUFFIX = ".minisig";

/** Minisign's two comments have 9 KiB at most. */
const MOST_BYTES = 16_384;
const LAYOUT = /^untrusted comment: [^\n]*\n(\S+)\r?\ntrusted comment: ([^\r\n]*)\r?\n(\S+)\s*$/;

type Bytes = Buffer<ArrayBuffer>;

export interface Signature {
  readonly keyId: Buffer;
  /** `ED` signs the content's BLAKE2b-512, and the legacy `Ed` the content itself. */
  readonly algorithm: "ED" | "Ed";
  readonly ofContent: Bytes;
  /** As latin1, which keeps every byte. */
  readonly comment: string;
  readonly ofComment: Bytes;
}

export function parseSignature(file: Buffer): Signature | undefined {
  if (file.length > MOST_BYTES) return undefined;
  const [, first = "", comment, second = ""] = LAYOUT.exec(file.toString("latin1")) ?? [];
  const [head, ofComment] = [fromBase64(first, 74), fromBase64(second, 64)];
  if (!head || !ofComment) return undefined;
  const algorithm = head.toString("latin1", 0, 2);
  if (algorithm !== "ED" && algorithm !== "Ed") return undefined;
  const [keyId, ofContent] = [head.subarray(2, 10), head.subarray(10)];
  return { algorithm, keyId, ofContent, comment, ofComment };
}

const prehash = (content: Buffer): Buffer =>
  new Bun.CryptoHasher("blake2b512").update(content).digest();

const withComment = (ofContent: Buffer, comment: string): Bytes =>
  Buffer.concat([ofContent, Buffer.from(comment, "latin1")]);

async function verify({ point }: PublicKey, signature: Bytes, message: Buffer): Promise<boolean> {
  const key = await crypto.subtle.importKey("raw", point, "Ed25519", false, ["verify"]);
  return crypto.subtle.verify("Ed25519", key, signature, message as Bytes);
}

export function signsContent(
  key: PublicKey,
  signature: Signature,
  content: Buffer,
): Promise<boolean> {
  const message = signature.algorithm === "ED" ? prehash(content) : content;
  return verify(key, signature.ofContent, message);
}

export function signsComment(key: PublicKey, signature: Signature): Promise<boolean> {
  return verify(key, signature.ofComment, withComment(signature.ofContent, signature.comment));
}

/** Returns the text of the `.minisig` file. */
export async function sign(key: SecretKey, content: Buffer, comment: string): Promise<string> {
  const signed = async (message: Buffer): Promise<Buffer> =>
    Buffer.from(await crypto.subtle.sign("Ed25519", key.signer, message as Bytes));
  const ofContent = await signed(prehash(content));
  const lines = [
    "untrusted comment: signature from kidobo",
    Buffer.concat([Buffer.from("ED"), key.id, ofContent]).toString("base64"),
    `trusted comment: ${comment}`,
    (await signed(withComment(ofContent, comment))).toString("base64"),
  ];
  return `${lines.join("\n")}\n`;
}
