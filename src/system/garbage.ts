/** Left alone, Bun lets hundreds of megabytes of garbage pile up, which a small server lacks. */

const MOST_SPENT_BYTES = 12 << 20;
const BYTES_PER_STEP = 96;

/** A run that makes this much garbage is a long one. */
const LONG_RUN_BYTES = 2 << 20;
/** A tenth of the build's delay. No delay at all is no quicker, and takes more memory. */
const LONG_RUN_JIT_POLICY = 4;

let spent = 0;
let isLongRun = false;

/** The binary compiles JavaScript late, which suits only a short run. This ends that. */
export function expectLongRun(): void {
  if (!isLongRun) Bun.unsafe.setJITPolicy(LONG_RUN_JIT_POLICY);
  isLongRun = true;
}

/** For a buffer that has served its purpose. */
export function countSpentBytes(bytes: number): void {
  spent += bytes;
  if (spent >= LONG_RUN_BYTES) expectLongRun();
  if (spent < MOST_SPENT_BYTES) return;
  spent = 0;
  Bun.gc(true);
}

/** For each step of a long loop that makes short-lived strings. */
export function countGarbage(): void {
  countSpentBytes(BYTES_PER_STEP);
}
