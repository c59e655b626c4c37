/**
 * Plays steps in the world and in the model side by side. After kill -9, or commands at once, the
 * model has several states that are possible, and what is seen must fit at least one of them.
 */
import { runCleanups } from "../../support/cleanup.ts";
import { killedAtSync } from "../../support/disks.ts";
import { until } from "../../support/sandbox.ts";
import { initialState, isSame, passAnHour, pinnedLabels, simulate, wanted } from "./model.ts";
import { wordsOf } from "./steps.ts";
import { createWorld } from "./world.ts";

const KILLED = 137;

/** An hour counts too, since enough of them carry a drop out of the last day. */
const LOSES_DROPS = ["wipe", "reboot", "loadCopy", "disk", "hour"];

const orders = (items) =>
  items.length <= 1
    ? [items]
    : items.flatMap((item, at) => orders(items.toSpliced(at, 1)).map((rest) => [item, ...rest]));

/** What does not fit this state, if anything. */
function misfit(state, { address, dropped, past, pause, verdict, status }) {
  const { kernel, checkpoint, history, trial } = state;
  if (kernel && !isSame(dropped, kernel)) return `packets: expected [${kernel}] to be dropped`;
  const isPaused = ["flush", "disable"].includes(state.status);
  if (history !== "stale" && past && !isSame(past, checkpoint?.blocked)) return "lookup --at";
  if (history === "sound" && checkpoint && !past) return "lookup --at knows nothing";
  if (past && history !== "stale" && pause !== (isPaused ? state.status : undefined))
    return "lookup --at and the pause";
  if (past && history !== "stale" && kernel && state.isWired && !isSame(past, dropped) && !isPaused)
    return "lookup --at vouches for a list that is not in force";
  if (!status) return undefined;

  const isDropped = dropped.includes(address);
  const isUnsure = verdict === "unknown" && (!kernel || state.status === "changing");
  if (!isUnsure && verdict !== (isDropped ? "blocked" : "not_blocked")) return `check ${address}`;
  if (status.disabled !== Boolean(state.disabled)) return "status: disabled";
  if (!isSame(status.pins.map(({ source }) => source).sort(), pinnedLabels(state)))
    return `status: expected the pins [${pinnedLabels(state)}]`;
  if (Boolean(status.try_deadline) !== (trial?.status === "waiting")) return "status: trial";
  const { blocked, backend } = wanted(state, {});
  if (status.pending === false && !isSame(dropped, state.disabled ? [] : blocked))
    return "status: nothing is pending, yet the kernel differs from the lists";
  const isLoaded = state.status === "loaded" && state.isWired && kernel;
  if (isLoaded && state.applied.backend === backend && status.ipv4.wiring !== "right")
    return "status: wiring";
  return undefined;
}

class Run {
  /** The model's checkpoints, newest first, by kidobo's ids. */
  checkpoints = [];
  /** The process of a trial that is waiting. */
  trial = undefined;
  hasMarksInMemory = false;
  drops = { least: 0, most: 0 };
  mayLoseDrops = false;

  constructor(world, backend) {
    this.world = world;
    this.states = [initialState(backend)];
  }

  /** A step that the model does not describe in this state is left out. */
  allows(step) {
    return this.states.every((state) => {
      const isSound = state.disk === "sound";
      const hasHistory = state.history === "sound";
      const isListEdit = ["ban", "unban", "allow"].includes(step.name);
      const hasPins = pinnedLabels(state).length > 0 || state.trial !== undefined;
      // On such a disk an edit fails, unless it has nothing to write.
      if (isListEdit && !isSound && state.disk !== "cache full")
        return step.name === "ban" && !state.bans.includes(step.entry) && !hasPins;
      const needs = {
        rollback: isSound && this.checkpoints[step.back]?.contents,
        resume: isSound && hasPins,
        try: isSound && hasHistory && (state.checkpoint || state.status === "never"),
        confirm: isSound,
        flushCache: isSound && hasHistory,
        interrupt: this.trial && !state.config.isBroken,
        killTrial: this.trial,
        kill: isSound && !this.trial && step.command && this.allows(step.command),
        together: isSound && !this.trial,
      };
      return !(step.name in needs) || Boolean(needs[step.name]);
    });
  }

  change(mutate) {
    for (const state of this.states) mutate(state);
    this.world.follow(this.states[0]);
  }

  keep(states, what) {
    if (states.length === 0) throw new Error(what);
    this.states = [...new Map(states.map((state) => [JSON.stringify(state), state])).values()];
  }

  /** The servers may answer in any order, and a repair may find the kernel as it was left. */
  outcomes(state, command) {
    const checkpoint = this.checkpoints[command.back]?.contents;
    const other = { order: (feeds) => feeds.toReversed(), findsIntact: true };
    return [{}, other].map((chance) => simulate(state, { ...command, ...chance, checkpoint }));
  }

  start(command, options) {
    const id = this.checkpoints[command.back]?.id;
    return this.world.start(wordsOf({ ...command, id }), options);
  }

  expectCode(command, { code, stderr }) {
    const outcomes = this.states.flatMap((state) => this.outcomes(state, command));
    const fitting = outcomes.filter((outcome) => outcome.code === code);
    const problem = `${command.name} ended with ${code}, not ${outcomes[0].code}: ${stderr}`;
    this.keep(
      fitting.map(({ state }) => state),
      problem,
    );
  }

  async killTrial() {
    this.trial?.child.kill("SIGKILL");
    await this.trial?.done;
    this.trial = undefined;
  }

  async play(step) {
    const { world } = this;
    const own = OWN_STEPS[step.name];
    this.mayLoseDrops =
      LOSES_DROPS.includes(step.name) ||
      this.states.some(({ kernel, disk }) => !kernel || disk !== "sound");
    if (this.mayLoseDrops) this.drops.least = 0;
    if (own) await own(this, step, world);
    else this.expectCode(step, await this.start(step).done);
    // Its process ends by itself once the trial is confirmed or over.
    if (this.trial && this.states[0].trial?.status !== "waiting") {
      const { code } = await this.trial.done;
      if (code !== (this.states[0].trial ? 1 : 0)) throw new Error(`the trial ended with ${code}`);
      this.trial = undefined;
    }
    const { disk } = this.states[0];
    if (disk.endsWith("full")) await world.box.fill(disk === "full" ? "data cache" : "cache");
  }

  /**
   * The status was read before the latest probe. Every drop is counted once, unless something took
   * the tally from the kernel, or stood in for it, before it reached the disk.
   */
  compareDrops(status, probed) {
    const counted = status?.drops?.packets;
    if (counted > this.drops.most || counted < this.drops.least)
      throw new Error(
        `${counted} drops are counted, not ${Object.values(this.drops).join(" to ")}`,
      );
    if (counted !== undefined && !this.mayLoseDrops) this.drops.least = counted;
    this.drops.most += probed;
    if (!this.mayLoseDrops) this.drops.least += probed;
  }

  async compare(address) {
    const { world } = this;
    const answers = await world.ask(address, !this.states[0].config.isBroken);
    const seen = { address, dropped: await world.dropped(), ...answers };
    const { pins, pending, ipv4 } = seen.status ?? {};
    const shown = JSON.stringify({ ...seen, status: { pins, pending, ipv4 } });
    this.keep(
      this.states.filter((state) => !misfit(state, seen)),
      `${this.states.map((state) => misfit(state, seen)).join("; or ")}\nseen: ${shown}`,
    );
    this.compareDrops(answers.status, seen.dropped.length);
    const id = world.newestCheckpoint();
    if (id <= (this.checkpoints[0]?.id ?? 0)) return;
    const [{ checkpoint }] = this.states;
    // Where the model cannot tell what a checkpoint holds, no rollback goes to it.
    const isCertain = this.states.every((state) => isSame(state.checkpoint, checkpoint));
    this.checkpoints.unshift({ id, contents: isCertain ? checkpoint : undefined });
  }
}

const OWN_STEPS = {
  feed: (run, { feed, entries }) =>
    run.change((state) => (state.served[feed] = entries && [...new Set(entries)].sort())),
  config: (run, { name: _, asked: __, safeIps, ...keys }) =>
    run.change((state) => {
      Object.assign(state.config, { isBroken: false, ...keys });
      if (safeIps) state.safe["safe.ips"] = [...new Set(safeIps)].sort();
    }),
  async disk(run, { disk }, { box }) {
    await box.heal();
    if (disk === "read-only") await box.freeze();
    run.hasMarksInMemory ||= disk === "read-only";
    run.change((state) => (state.disk = disk));
  },
  async hour(run) {
    await run.killTrial();
    run.change(passAnHour);
  },
  async wipe(run, { part }, world) {
    await world.wipe(part);
    run.change((state) => Object.assign(state, { kernel: [], isWired: false }));
  },
  saveCopy: (_run, _step, world) => world.saveCopy(),
  async loadCopy(run, _step, world) {
    if (await world.loadCopy()) run.change((state) => (state.kernel = null));
  },
  /** The commands of the boot's units, with the saved rules between them. */
  async reboot(run, { loadsCopy }, world) {
    await run.killTrial();
    await OWN_STEPS.wipe(run, { part: "all" }, world);
    if (!run.hasMarksInMemory) await world.box.clearRun();
    await world.box.ok("repair --sets-only");
    if (loadsCopy) await OWN_STEPS.loadCopy(run, {}, world);
    await run.play({ name: "sync", isOffline: true });
    await run.play({ name: "repair" });
  },
  async try(run, step) {
    const trial = run.start(step, { stdin: "pipe" });
    await until(() => trial.child.exitCode !== null || trial.log().includes("this is undone in"));
    const isWaiting = trial.child.exitCode === null;
    run.expectCode(step, isWaiting ? { code: "waiting" } : await trial.done);
    if (isWaiting) run.trial = trial;
  },
  async interrupt(run, step) {
    const { child, done } = run.trial;
    run.trial = undefined;
    child.kill("SIGINT");
    run.expectCode(step, await done);
  },
  killTrial: (run) => run.killTrial(),
  async kill(run, { command, atSync }) {
    const result = await run.start(command, { prefix: killedAtSync(atSync) }).done;
    if (result.code !== KILLED) return run.expectCode(command, result);
    const outcomes = run.states.flatMap((state) => run.outcomes(state, command));
    run.keep(outcomes.flatMap(({ stops }) => stops));
  },
  async together(run, { commands }) {
    const results = await Promise.all(commands.map((command) => run.start(command).done));
    const codeOf = (command) => results[commands.indexOf(command)].code;
    const inTurn = (states, command) =>
      states
        .flatMap((state) => run.outcomes(state, command))
        .flatMap(({ state, code }) => (code === codeOf(command) ? state : []));
    run.keep(
      orders(commands).flatMap((order) => order.reduce(inTurn, run.states)),
      `no order gives these: ${results.map(({ code, stderr }) => `${code} ${stderr}`)}`,
    );
  },
};

/** Returns how many steps were played, and the first misfit with its place. */
export async function playSequence({ flavour, layout }, steps) {
  const world = await createWorld(flavour, layout);
  const run = new Run(world, flavour.startsWith("nftables") ? "nftables" : "ipset");
  let [played, at] = [0, 0];
  try {
    run.change(() => {});
    for (; at < steps.length; at++) {
      if (!run.allows(steps[at])) continue;
      await run.play(steps[at]);
      await run.compare(steps[at].asked);
      played++;
    }
    return { played };
  } catch (error) {
    return { played, failure: { at, problem: error.message, states: run.states } };
  } finally {
    await runCleanups();
  }
}
