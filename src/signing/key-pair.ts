/** A publisher's secret key, and the two files that minisign keeps a pair in. */

import { KidoboError } from "../system/errors.ts";
import {
  PRIVATE_FILE,
  PUBLIC_FILE,
  readIfPresent,
  readText,
  statIfPresent,
  writeFiles,
} from "../system/files.ts";
import type { Logger } from "../system/log.ts";
import { formatKeyId, formatPublicKey, fromBase64, KEY_ALGORITHM, type PublicKey } from "./keys.ts";

export interface SecretKey extends PublicKey {
  readonly signer: CryptoKey;
}

/** Ed25519, no password, a BLAKE2b checksum, and the unused salt and limits of the password. */
const SECRET_HEADER = Buffer.concat([Buffer.from("Ed\0\0B2"), Buffer.alloc(48)]);
const SECRET_BYTES = 158;
/** What PKCS #8 puts before an Ed25519 seed. */
const PKCS8_HEADER = Buffer.from("302e020100300506032b657004220420", "hex");

async function keyOfSeed(id: Buffer, seed: Buffer): Promise<SecretKey> {
  const pkcs8 = Buffer.concat([PKCS8_HEADER, seed]);
  const signer = await crypto.subtle.importKey("pkcs8", pkcs8, "Ed25519", true, ["sign"]);
  const { x = "" } = await crypto.subtle.exportKey("jwk", signer);
  return { id, point: Buffer.from(x, "base64url"), signer };
}

function publicKeyFile(key: PublicKey): string {
  return `untrusted comment: minisign public key ${formatKeyId(key.id)}\n${formatPublicKey(key)}\n`;
}

function secretKeyFile({ id, point }: PublicKey, seed: Buffer): string {
  const key = Buffer.concat([id, seed, point]);
  const checksum = new Bun.CryptoHasher("blake2b256").update(KEY_ALGORITHM).update(key).digest();
  const line = Buffer.concat([SECRET_HEADER, key, checksum]).toString("base64");
  return `untrusted comment: minisign secret key ${formatKeyId(id)}, without a password\n${line}\n`;
}

/** `minisign -G -W` leaves the checksum empty, so the two halves of the key check each other. */
async function parseSecretKey(text: string, path: string): Promise<SecretKey> {
  const bytes = fromBase64(text.split("\n")[1]?.trim() ?? "", SECRET_BYTES);
  if (bytes?.toString("latin1", 2, 4) === "Sc") {
    throw new KidoboError(`${path} has a password, which kidobo cannot ask for`, {
      hint: "`minisign -C -W -s FILE` removes it.",
    });
  }
  const stored = bytes?.subarray(SECRET_HEADER.length);
  const key = stored && (await keyOfSeed(stored.subarray(0, 8), stored.subarray(8, 40)));
  if (stored && key?.point.equals(stored.subarray(40, 72))) return key;
  throw new KidoboError(`${path} is no minisign secret key, or is damaged`, {
    hint: "Restore it from a backup: subscribers take no other key than the one they know.",
  });
}

const publicPathOf = (path: string): string => path.replace(/(\.key)?$/, ".pub");

async function createKey(path: string, log: Logger): Promise<SecretKey> {
  // A new key in the place of a lost one would be refused by every subscriber.
  if (statIfPresent(publicPathOf(path))) {
    throw new KidoboError(`the secret key ${path} is gone`, {
      hint: `Restore it, or delete ${publicPathOf(path)} to make a new pair.`,
    });
  }
  const [id, seed] = [8, 32].map((length) => crypto.getRandomValues(Buffer.alloc(length)));
  const key = await keyOfSeed(id, seed);
  writeFiles({ path, content: secretKeyFile(key, seed), mode: PRIVATE_FILE });
  log.info(`made the secret key ${path}; keep a backup of it`);
  return key;
}

/** Makes the pair if there is none. The caller holds a lock. */
export async function ensureKeyPair(path: string, log: Logger): Promise<SecretKey> {
  const stored = readIfPresent(path);
  const key = stored ? await parseSecretKey(stored.toString(), path) : await createKey(path, log);
  if ((statIfPresent(path)?.mode ?? 0) & 0o077)
    log.warn(`other users can reach the secret key; run \`chmod 600 ${path}\``);
  const content = publicKeyFile(key);
  if (readText(publicPathOf(path)) !== content)
    writeFiles({ path: publicPathOf(path), content, mode: PUBLIC_FILE });
  return key;
}
