import { crc32, deflateRawSync } from "node:zlib";
import { expand } from "./support.ts";

const bytesOf = (content) => (Buffer.isBuffer(content) ? content : Buffer.from(expand(content)));

export async function tarOf(files) {
  const contents = Object.entries(files).map(([name, content]) => [name, bytesOf(content)]);
  return Buffer.from(await new Bun.Archive(Object.fromEntries(contents)).bytes());
}

/** Little-endian numbers, each with its width in bytes. */
function pack(...numbers) {
  const bytes = ([value, width]) => Buffer.from(new Uint32Array([value]).buffer, 0, width);
  return Buffer.concat(numbers.map(bytes));
}

/** Every file claims a size of one byte, which a reader must not rely on. */
export function zipOf(files, { flags = 0, method = 8 } = {}) {
  const [bodies, directory] = [[], []];
  let offset = 0;
  for (const [name, content] of Object.entries(files)) {
    const bytes = bytesOf(content);
    const data = method === 8 ? deflateRawSync(bytes) : bytes;
    const header = Buffer.concat([
      pack([20, 2], [flags, 2], [method, 2], [0, 4], [crc32(bytes), 4]),
      pack([data.length, 4], [1, 4], [name.length, 2], [0, 2]),
    ]);
    const place = pack([0, 2], [0, 4], [0, 4], [offset, 4]);
    bodies.push(Buffer.concat([Buffer.from("PK\x03\x04"), header, Buffer.from(name), data]));
    directory.push(
      Buffer.concat([Buffer.from("PK\x01\x02\x14\0"), header, place, Buffer.from(name)]),
    );
    offset += bodies.at(-1).length;
  }
  const [count, size] = [directory.length, Buffer.concat(directory).length];
  const end = pack([0, 4], [count, 2], [count, 2], [size, 4], [offset, 4], [0, 2]);
  return Buffer.concat([...bodies, ...directory, Buffer.from("PK\x05\x06"), end]);
}

/** Moves the count and the offset of a zip's directory into a zip64 record, and hides those named. */
export function asZip64(zip, hidden) {
  const end = Buffer.from(zip.subarray(-22));
  const long = (number) => pack([number, 4], [0, 4]);
  const numbers = [
    end.readUInt16LE(8),
    end.readUInt16LE(10),
    end.readUInt32LE(12),
    end.readUInt32LE(16),
  ];
  const record = [Buffer.from("PK\x06\x06"), long(44), Buffer.alloc(12), ...numbers.map(long)];
  const locator = [Buffer.from("PK\x06\x07\0\0\0\0"), long(zip.length - 22), pack([1, 4])];
  if (hidden.includes("count")) end.fill(255, 8, 12);
  if (hidden.includes("offset")) end.fill(255, 12, 20);
  return Buffer.concat([zip.subarray(0, -22), ...record, ...locator, end]);
}
