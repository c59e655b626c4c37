/** Minisign's public keys. Each is an Ed25519 key, named by eight random bytes. */

export interface PublicKey {
  readonly id: Buffer;
  readonly point: Buffer<ArrayBuffer>;
}

export const KEY_ALGORITHM = Buffer.from("Ed");

/** Undefined unless it is base64 of exactly this many bytes. */
export function fromBase64(text: string, length: number): Buffer<ArrayBuffer> | undefined {
  const bytes = Buffer.from(text, "base64");
  return bytes.length === length && bytes.toString("base64") === text ? bytes : undefined;
}

/** As minisign prints it. */
export function formatKeyId(id: Buffer): string {
  return id.readBigUInt64LE().toString(16).toUpperCase();
}

export function parsePublicKey(text: string): PublicKey | undefined {
  const bytes = fromBase64(text, 42);
  if (!bytes?.subarray(0, 2).equals(KEY_ALGORITHM)) return undefined;
  return { id: bytes.subarray(2, 10), point: bytes.subarray(10) };
}

export function formatPublicKey({ id, point }: PublicKey): string {
  return Buffer.concat([KEY_ALGORITHM, id, point]).toString("base64");
}
