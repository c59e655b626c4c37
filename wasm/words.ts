/** The distinct words of a scan, as `ScannedText` in src/cidr/engine.ts describes them. */
import { reserve } from "./memory";

const WORD_BYTES: usize = 16;
const LEAST_SLOTS: u32 = 256;

let firstWord: usize = 0;
let words: usize = 0;

/** An open hash table of the addresses of `words`, at most half full. */
let slots: usize = 0;
let slotMask: u32 = 0;
let hashSeed: u64 = 0;

/** The next eight bytes, with zeros in place of any from `end` on. */
function eightBytes(at: usize, end: usize): u64 {
  const bytes = load<u64>(at);
  return end - at >= 8 ? bytes : bytes & ((u64(1) << u64(8 * (end - at))) - 1);
}

function hash(start: usize, end: usize): u32 {
  let mixed = hashSeed;
  for (let at = start; at < end; at += 8) {
    mixed = (mixed ^ eightBytes(at, end)) * ((u64(0x9e3779b9) << 32) | 0x7f4a7c15);
    mixed ^= mixed >> 29;
  }
  return u32(mixed >> 32);
}

function isSameText(start: usize, end: usize, other: usize, otherEnd: usize): bool {
  if (end - start !== otherEnd - other) return false;
  for (let offset: usize = 0; start + offset < end; offset += 8)
    if (eightBytes(start + offset, end) !== eightBytes(other + offset, otherEnd)) return false;
  return true;
}

/** The slot that holds this text's word, or else the free one where it belongs. */
function slotOf(text: usize, start: usize, end: usize): usize {
  let slot = hash(start, end) & slotMask;
  for (let word = load<usize>(slots + 4 * slot); word !== 0; word = load<usize>(slots + 4 * slot)) {
    if (isSameText(start, end, text + load<usize>(word), text + load<usize>(word, 4))) break;
    slot = (slot + 1) & slotMask;
  }
  return slots + 4 * slot;
}

function resizeTable(text: usize, slotCount: u32): void {
  reserve(slots + 4 * slotCount);
  memory.fill(slots, 0, 4 * slotCount);
  slotMask = slotCount - 1;
  for (let word = firstWord; word < words; word += WORD_BYTES)
    store<usize>(slotOf(text, text + load<usize>(word), text + load<usize>(word, 4)), word);
}

export function addWord(text: usize, start: usize, end: usize, plainCount: usize): void {
  const slot = slotOf(text, start, end);
  const known = load<usize>(slot);
  if (known !== 0) {
    store<u32>(known, load<u32>(known, 8) + 1, 8);
    return;
  }
  store<usize>(slot, words);
  v128.store(words, i32x4(i32(start - text), i32(end - text), 1, i32(plainCount)));
  words += WORD_BYTES;
  if ((words - firstWord) / WORD_BYTES > slotMask / 2) resizeTable(text, 4 * (slotMask + 1));
}

/** Words go to `output`. All memory from `free` on is the table's. */
export function startWords(output: usize, free: usize, seed: u32): void {
  firstWord = output;
  words = output;
  slots = free;
  hashSeed = u64(seed);
  resizeTable(0, LEAST_SLOTS);
}

export function wordsEnd(): usize {
  return words;
}
