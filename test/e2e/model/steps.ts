/** Random steps. Each is plain data, so that a failing sequence can be printed and cut down. */
import { ADDRESSES, ENTRIES, FEEDS, JAILED } from "./model.ts";

export function randomStep({ int, pick, list }) {
  const chance = (oneIn) => int(oneIn) === 0;
  const edits = (isApplied) => [
    { name: "ban", entry: pick(ENTRIES), isApplied },
    { name: "ban", entry: pick(JAILED), isApplied },
    { name: "unban", entry: pick([...ENTRIES, ...JAILED, undefined]), isApplied },
    { name: "allow", entry: pick(ADDRESSES), isApplied },
    { name: "allow", entry: pick(ADDRESSES), isApplied, isRemoval: true },
  ];
  const sync = { name: "sync", isOffline: chance(5) };
  const [repair, enable] = [{ name: "repair" }, { name: "enable" }];
  const disable = { name: "disable", isTimed: chance(2) };
  const rollback = { name: "rollback", back: int(4), isLocal: chance(3) };
  const feed = { name: "feed", feed: pick(FEEDS), entries: list(1 + int(3), () => pick(ENTRIES)) };
  const victims = [pick(edits(true)), sync, sync, rollback, { name: "flush" }, disable, enable];
  const beside = [sync, sync, repair, disable, enable, { name: "confirm" }];

  const weighted = [
    [12, pick(edits(true))],
    [10, pick(edits(false))],
    [7, feed],
    [1, { ...feed, entries: undefined }],
    [7, sync],
    [7, repair],
    [3, rollback],
    [3, { name: "resume" }],
    [6, { name: "try" }],
    [1, { name: "confirm" }],
    [5, { name: "interrupt" }],
    [1, { name: "killTrial" }],
    [2, { name: "flush" }],
    [2, { name: "flushCache" }],
    [1, disable],
    [4, enable],
    [2, { name: "config", backend: pick(["ipset", "nftables"]) }],
    [2, { name: "config", feeds: pick([FEEDS, FEEDS, ["a"], ["b"]]) }],
    [2, { name: "config", safeIps: list(int(3), () => pick(ADDRESSES)) }],
    [1, { name: "config", isBroken: true }],
    [3, { name: "wipe", part: pick(["all", "rules", "entries"]) }],
    [2, { name: "saveCopy" }],
    [3, { name: "loadCopy" }],
    [2, { name: "reboot", loadsCopy: chance(2) }],
    [2, { name: "hour" }],
    [2, { name: "disk", disk: pick(["cache full", "cache full", "full", "read-only"]) }],
    [5, { name: "disk", disk: "sound" }],
    [4, { name: "kill", command: pick(victims), atSync: 1 + int(int(2) ? 8 : 20) }],
    [4, { name: "together", commands: [pick(edits(true)), pick(edits(true)), pick(beside)] }],
  ];
  const step = pick(weighted.flatMap(([weight, step]) => Array(weight).fill(step)));
  // This is the address that `check` is asked about afterwards.
  return { ...step, asked: pick(ADDRESSES) };
}

export function wordsOf({ name, entry, isApplied, isRemoval, ...options }) {
  const jail = JAILED.includes(entry) || !entry ? "--tag jail" : "";
  const apply = isApplied ? "--apply" : "";
  const words = {
    ban: `ban ${entry} ${jail && `${jail} --for 30m`} ${apply}`,
    unban: `unban ${entry ?? "--all"} ${jail} ${apply}`,
    allow: `allow ${isRemoval ? "remove" : "add"} ${entry} ${apply}`,
    sync: `sync ${options.isOffline ? "--offline" : ""}`,
    rollback: `rollback ${options.id} ${options.isLocal ? "--source internal:blocklist" : ""}`,
    try: "sync --try 30m",
    flushCache: "flush --cache-only",
    disable: `disable ${options.isTimed ? "--for 30m" : ""}`,
  };
  return words[name] ?? name;
}

/** Drops runs of steps, from long ones to single ones, for as long as the rest still fails. */
export async function shrink(failing, fails) {
  let steps = failing;
  for (let size = steps.length >> 1; size > 0; size >>= 1) {
    for (let end = steps.length; end > 0; end -= size) {
      const rest = steps.toSpliced(Math.max(0, end - size), Math.min(size, end));
      if (await fails(rest)) steps = rest;
    }
  }
  return steps;
}
