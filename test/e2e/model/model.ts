/**
 * What kidobo should do, in sets of a dozen addresses. A command is a generator that changes the
 * state, yields wherever kill -9 could strike, and returns its exit code.
 */

const WIDE = { "10.0.0.0/30": ["10.0.0.0", "10.0.0.1", "10.0.0.2", "10.0.0.3"] };
const SINGLE = ["10.0.0.1", "10.0.0.2", "10.0.0.9", "10.0.0.11", "fd00::1", "fd00::3"];
/** Only a jail bans these, with a tag and for half an hour. */
export const JAILED = ["10.0.0.21", "10.0.0.23", "fd00::21"];
export const ENTRIES = [...SINGLE, ...Object.keys(WIDE)];
export const ADDRESSES = [...new Set([...SINGLE, ...Object.values(WIDE).flat(), ...JAILED])].sort();
export const FEEDS = ["a", "b"];

const sorted = (items) => [...new Set(items)].sort();
const without = (items, others) => items.filter((item) => !others.includes(item));
const addressesOf = (entries) => sorted(entries.flatMap((entry) => WIDE[entry] ?? entry));
const within = (entry) => [entry, ...addressesOf([entry])];
export const isSame = (a, b) => Bun.deepEquals(a, b);

const noPins = () => ({ feeds: {}, safe: {}, bans: undefined });

export const initialState = (backend) => ({
  // The world. A feed whose server fails has no list. The kernel is null where it may hold anything.
  served: { a: ["10.0.0.1"], b: ["fd00::1"] },
  disk: "sound",
  hour: 0,
  kernel: [],
  isWired: false,
  // The operator's word.
  config: { backend, feeds: FEEDS, isBroken: false },
  bans: [],
  safe: { "internal:allowlist": [], "safe.ips": [] },
  pins: noPins(),
  trial: undefined,
  disabled: undefined,
  // What kidobo has kept.
  cached: {},
  status: "never",
  applied: undefined,
  checkpoint: undefined,
  history: "sound",
});

const isDataSound = ({ disk }) => disk === "sound" || disk === "cache full";

/** A pin on a safelist brings entries back, apart from those that were banned since. */
function allowedBy({ safe, pins }, label) {
  const { entries = [], laterBans = [] } = pins.safe[label] ?? {};
  return sorted([...safe[label], ...without(entries, addressesOf(laterBans))]);
}

const blockedBy = ({ feeds, bans }, safe) =>
  without(addressesOf([...Object.values(feeds).flat(), ...bans]), Object.values(safe).flat());

function withTrialUndone(state) {
  if (state.trial?.status !== "over") return state.pins;
  const [{ pins }, { undo }] = [state, state.trial];
  const [feeds, safe] = ["feeds", "safe"].map((kind) => ({ ...pins[kind], ...undo[kind] }));
  return { feeds, safe, bans: undo.bans ?? pins.bans };
}

/** A pin goes with its feed, unless it is there to bring that back. */
function activePins(state) {
  const pins = withTrialUndone(state);
  const isActive = ([name, { isRevival }]) => isRevival || state.config.feeds.includes(name);
  return { ...pins, feeds: Object.fromEntries(Object.entries(pins.feeds).filter(isActive)) };
}

export function pinnedLabels(state) {
  const { feeds, safe, bans } = activePins(state);
  return sorted([...Object.keys({ ...feeds, ...safe }), ...(bans ? ["internal:blocklist"] : [])]);
}

/** Every source as it is to be applied. `fetched` makes it a sync, for which nothing stands in. */
export function wanted(state, fetched) {
  const pins = activePins(state);
  const { checkpoint, cached, history } = state;
  const [feeds, uncached] = [{}, []];
  for (const name of state.config.feeds) {
    const isBehind = history !== "unsure" && checkpoint?.uncached.includes(name);
    const standIn = !fetched && (isBehind || !cached[name]) ? checkpoint?.feeds[name] : undefined;
    const own = fetched?.[name] ?? (standIn?.length ? standIn : undefined);
    feeds[name] = own ?? cached[name] ?? [];
    const isUncached = own && (!fetched || !isSame(own, cached[name]));
    if (isUncached && !pins.feeds[name]) uncached.push(name);
  }
  for (const [name, { entries }] of Object.entries(pins.feeds)) feeds[name] = entries;
  const safe = Object.fromEntries(
    Object.keys(state.safe).map((label) => [label, allowedBy({ ...state, pins }, label)]),
  );
  const sources = { feeds, bans: pins.bans ?? state.bans };
  const { hour, config } = state;
  return {
    ...sources,
    safe,
    uncached,
    hour,
    backend: config.backend,
    blocked: blockedBy(sources, safe),
  };
}

function* unload(state, by) {
  if (state.status !== "never" || by === "disable") state.status = by;
  yield;
  Object.assign(state, { kernel: [], isWired: false });
  yield;
  if (state.trial) state.trial.status = "over";
  return 0;
}

function load(state, { blocked }) {
  Object.assign(state, { kernel: blocked, isWired: true });
}

function* apply(state, fetched) {
  if (state.disabled) return yield* unload(state, "disable");
  if (state.config.isBroken) return 1;
  const next = wanted(state, fetched);
  const outline = ({ blocked, backend }) => [blocked, backend];
  const isNews = state.status !== "loaded" || !isSame(outline(state.applied), outline(next));
  if (isNews) {
    state.status = "changing";
    yield;
    if (state.checkpoint) state.history = state.disk === "read-only" ? "stale" : "unsure";
    yield;
  }
  load(state, next);
  yield;
  if (state.disk === "sound") Object.assign(state, { status: "loaded", applied: next });
  else if (isNews) Object.assign(state, { status: "unrecorded", applied: next });
  yield;
  if (isDataSound(state)) {
    state.checkpoint = next;
    yield;
    state.history = "sound";
  } else if (!isSame({ ...state.checkpoint, hour: 0 }, { ...next, hour: 0 }))
    state.history = state.disk === "read-only" || state.history === "stale" ? "stale" : "unsure";
  yield;
  // Deleting the file of the pins needs no free space.
  const pins = withTrialUndone(state);
  const isWritten = isDataSound(state) || (state.disk === "full" && isSame(pins, noPins()));
  if (state.trial?.status === "over" && isWritten) Object.assign(state, { pins, trial: undefined });
  yield;
  if (state.disk !== "read-only")
    for (const name of without(FEEDS, state.config.feeds)) delete state.cached[name];
  return 0;
}

function* restoreIfLost(state) {
  if (state.disabled) yield* unload(state, "disable");
  else if (state.status === "loaded") load(state, state.applied);
  // Whether an old list is still on record, and comes back, depends on where the run was killed.
  else if (state.status === "changing") state.kernel = null;
}

function* fetchInto(state, fetched, names = state.config.feeds) {
  for (const name of names.filter((name) => state.served[name])) {
    fetched[name] = state.served[name];
    if (state.disk === "sound") state.cached[name] = fetched[name];
    yield;
  }
}

/** An edit is made to the list, and to every pinned copy of it. */
function* edit(state, change, isApplied) {
  if (!isDataSound(state)) return 1;
  for (const holder of [state.pins, state.trial?.undo].filter(Boolean)) change.pins(holder);
  change.lists();
  yield;
  return isApplied ? yield* apply(state) : 0;
}

function undoOf(state, before) {
  const now = wanted(state, state.cached);
  const undo = noPins();
  for (const name of sorted([...state.config.feeds, ...Object.keys(before.feeds)])) {
    const [entries, isRevival] = [before.feeds[name] ?? [], !state.config.feeds.includes(name)];
    if (!isSame(entries, now.feeds[name] ?? [])) undo.feeds[name] = { entries, isRevival };
  }
  if (!isSame(bansOf(state, before), now.bans)) undo.bans = bansOf(state, before);
  const exposed = without(blockedBy(before, now.safe), before.blocked);
  for (const [label, old] of Object.entries(before.safe)) {
    if (without(old, now.safe[label]).some((address) => exposed.includes(address)))
      undo.safe[label] = { entries: without(old, state.safe[label]), laterBans: [] };
  }
  return undo;
}

/** A pin prolongs no ban. */
function bansOf(state, { bans, hour }) {
  return hour === state.hour ? bans : without(bans, without(JAILED, state.bans));
}

function* changePins(state, change) {
  if (state.config.isBroken || state.trial?.status === "waiting") return 1;
  state.pins = activePins(state);
  state.trial = undefined;
  change(state.pins);
  yield;
  return yield* apply(state);
}

const NOTHING = { feeds: {}, bans: [], safe: {}, blocked: [] };

const COMMANDS = {
  *sync(state, { isOffline, order }) {
    const fetched = {};
    if (state.config.isBroken) {
      yield* restoreIfLost(state);
      return 1;
    }
    if (!isOffline) yield* fetchInto(state, fetched, order?.(state.config.feeds));
    return yield* apply(state, fetched);
  },
  ban: (state, { entry, isApplied }) =>
    edit(
      state,
      {
        lists: () => (state.bans = sorted([...state.bans, entry])),
        pins(pins) {
          pins.bans &&= sorted([...pins.bans, entry]);
          for (const pin of Object.values(pins.safe)) pin.laterBans.push(entry);
        },
      },
      isApplied,
    ),
  unban(state, { entry, isApplied }) {
    const gone = entry ? within(entry) : JAILED;
    const pins = (pins) => {
      pins.bans &&= without(pins.bans, gone);
      for (const pin of Object.values(pins.safe)) pin.laterBans = without(pin.laterBans, gone);
    };
    return edit(state, { lists: () => (state.bans = without(state.bans, gone)), pins }, isApplied);
  },
  allow(state, { entry, isApplied, isRemoval }) {
    const label = "internal:allowlist";
    const lists = () => {
      const rest = without(state.safe[label], [entry]);
      state.safe[label] = isRemoval ? rest : sorted([...rest, entry]);
    };
    const pins = ({ safe }) => {
      if (isRemoval)
        for (const pin of Object.values(safe)) pin.entries = without(pin.entries, [entry]);
    };
    return edit(state, { lists, pins }, isApplied);
  },
  rollback: (state, { checkpoint, isLocal }) =>
    changePins(state, (pins) => {
      if (isLocal) pins.bans = bansOf(state, checkpoint);
      for (const name of isLocal ? [] : state.config.feeds)
        pins.feeds[name] = { entries: checkpoint.feeds[name] ?? [], isRevival: false };
    }),
  resume: (state) => changePins(state, (pins) => Object.assign(pins, noPins())),
  *try(state) {
    if (state.config.isBroken || state.disabled || state.trial?.status === "waiting") return 1;
    const before = ["loaded", "changing", "unrecorded"].includes(state.status)
      ? state.checkpoint
      : NOTHING;
    Object.assign(state, { pins: activePins(state), trial: undefined });
    yield* fetchInto(state, {});
    state.trial = { status: "waiting", undo: undoOf(state, before) };
    yield* apply(state, {});
    return "waiting";
  },
  *confirm(state) {
    if (state.trial?.status !== "waiting") return 1;
    state.trial = undefined;
    yield;
    return 0;
  },
  *interrupt(state) {
    state.trial.status = "over";
    if (state.status !== "flush") yield* apply(state);
    return 130;
  },
  /** A wipe or a copy may leave the kernel as it was. `findsIntact` is that possibility. */
  *repair(state, { findsIntact }) {
    const { status, config, applied } = state;
    const isTrialOver = state.trial?.status === "over" && status !== "flush";
    const mayBeIntact = status === "unrecorded" && !config.isBroken;
    const isUntouched = state.isWired && state.kernel && applied?.backend === config.backend;
    if (mayBeIntact && (findsIntact || isUntouched) && !isTrialOver && !state.disabled) {
      load(state, applied);
      return 0;
    }
    const isInDoubt = ["changing", "unrecorded", "disable"].includes(status);
    const code = isInDoubt || isTrialOver ? yield* apply(state) : undefined;
    if (code !== 0) yield* restoreIfLost(state);
    return code ?? 0;
  },
  flush: (state) => unload(state, state.disabled ? "disable" : "flush"),
  *flushCache(state) {
    state.cached = {};
    yield;
    return 0;
  },
  *disable(state, { isTimed }) {
    state.disabled = isTimed ? "for a while" : "for good";
    yield;
    return yield* unload(state, "disable");
  },
  *enable(state) {
    if (state.config.isBroken) return 1;
    state.disabled = undefined;
    yield;
    return yield* apply(state);
  },
};

/** It ends whatever was meant for half an hour. */
export function passAnHour(state) {
  state.hour++;
  state.bans = without(state.bans, JAILED);
  for (const pins of [state.pins, state.trial?.undo].filter(Boolean)) {
    pins.bans &&= without(pins.bans, JAILED);
    for (const pin of Object.values(pins.safe)) pin.laterBans = without(pin.laterBans, JAILED);
  }
  if (state.trial) state.trial.status = "over";
  if (state.disabled === "for a while") state.disabled = undefined;
}

/** The state after a command, its exit code, and the states on the way there. */
export function simulate(before, command) {
  const state = structuredClone(before);
  const run = COMMANDS[command.name](state, command);
  const stops = [before];
  for (let next = run.next(); ; next = run.next()) {
    stops.push(structuredClone(state));
    if (next.done) return { state, code: next.value, stops };
  }
}
