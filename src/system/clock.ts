/**
 * The clock can be set, or be wrong. The time since the boot cannot, so it measures waits, and
 * shows when the clock has leapt.
 */

import { os } from "./os.ts";
import { isWithin } from "./time.ts";

/** A smaller step is an ordinary correction. */
const LEAP_FROM_MS = 60_000;

/** A leap is believed once the clock has stayed with it for this long. */
const DOUBT_SECS = 86_400;

export const uptimeSecs = (): number => Math.round(os().uptime());

/** It never says more than has passed. After a reboot, only the time since the boot is known. */
function secsSince(earlierUptime: number, now = uptimeSecs()): number {
  return now >= earlierUptime ? now - earlierUptime : now;
}

export interface Countdown {
  /** The uptime at which it began. */
  readonly uptimeSecs: number;
  readonly secs: number;
}

export function startCountdown(secs: number): Countdown {
  return { uptimeSecs: uptimeSecs(), secs };
}

export function hasRunOut(countdown: Countdown): boolean {
  return secsSince(countdown.uptimeSecs) > countdown.secs;
}

export interface ClockReading {
  readonly time: number;
  readonly uptimeSecs: number;
  /** The leaps forward that are still in doubt: the time that each led to, and its length. */
  readonly leaps: readonly { readonly to: number; readonly ms: number }[];
}

/** A leap is forgotten when the clock goes back again, and after a day. */
export function readClock(last: ClockReading): ClockReading {
  const now = { time: Date.now(), uptimeSecs: uptimeSecs() };
  const ms = now.time - last.time - 1000 * secsSince(last.uptimeSecs, now.uptimeSecs);
  const leaps = last.leaps.filter(({ to }) => isWithin(to, DOUBT_SECS, now.time));
  return { ...now, leaps: ms > LEAP_FROM_MS ? [...leaps, { to: now.time, ms }] : leaps };
}

/** What the clock would say without the leaps in doubt. Whatever is deleted by age goes by this. */
export function certainTime({ time, leaps }: ClockReading): number {
  return leaps.reduce((rest, { ms }) => rest - ms, time);
}
