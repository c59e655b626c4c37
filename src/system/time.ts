/** Times are milliseconds since the epoch; durations are seconds. */

const UNITS = { s: 1, m: 60, h: 3600, d: 86_400, w: 604_800 } as const;

export const DAY_MS = 1000 * UNITS.d;

/** Keeps every expiry within the four-digit years that the lists can hold. */
const LONGEST_SECS = 100 * 365 * UNITS.d;

/** Reads `90s`, `10m`, `4h`, `7d`, `2w`, and sums such as `1h30m`, in either letter case. */
export function parseDuration(text: string): number | undefined {
  if (!/^(\d+[smhdw])+$/i.test(text)) return undefined;
  let secs = 0;
  for (const [, amount, unit] of text.toLowerCase().matchAll(/(\d+)(\D)/g)) {
    secs += Number(amount) * UNITS[unit as keyof typeof UNITS];
  }
  return secs <= LONGEST_SECS ? secs : undefined;
}

export function formatDuration(secs: number): string {
  const unit = (["d", "h", "m"] as const).find((name) => secs >= 1.95 * UNITS[name]) ?? "s";
  return `${Math.max(0, Math.round(secs / UNITS[unit]))}${unit}`;
}

export function formatTime(time: number): string {
  return new Date(time).toISOString().replace(/\.\d+Z$/, "Z");
}

export function optionalTime(time: number | undefined): string | undefined {
  return time === undefined ? undefined : formatTime(time);
}

/** An ISO 8601 date, with or without a time. Without a zone it is UTC, wherever the host is. */
export function parseTime(text: string): number | undefined {
  const match = /^\d{4}-\d\d-\d\d(T\d\d:\d\d(?::\d\d(?:\.\d+)?)?(Z|[+-]\d\d:\d\d)?)?$/.exec(text);
  const time = match ? Date.parse(match[1] && !match[2] ? `${text}Z` : text) : Number.NaN;
  return Number.isNaN(time) ? undefined : time;
}

/**
 * When a period ends that began at `time`. One that has not begun ends at 0, since a clock that was
 * set back must not stop refreshes.
 */
export function periodEnd(time: number | undefined, secs: number, now: number): number {
  return time !== undefined && time <= now ? time + 1000 * secs : 0;
}

export function isWithin(time: number | undefined, secs: number, now: number): boolean {
  return now < periodEnd(time, secs, now);
}
