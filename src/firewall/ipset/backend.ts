import { byFamily, FAMILIES, type Family, type Networks } from "../../cidr/engine.ts";
import { countLaidOut, MINIMAL } from "../../cidr/layout.ts";
import { formatTarget, type Network } from "../../cidr/network.ts";
import { describeError } from "../../system/errors.ts";
import { allFinished, succeeds, toolMessage } from "../../system/tools.ts";
import type { SetChange } from "../change.ts";
import {
  type Backend,
  type FamilyState,
  type Firewall,
  type FirewallContext,
  isTallySet,
  isTempSet,
  type KernelChanges,
  wiringOf,
} from "../firewall.ts";
import { setsInSavedRules } from "../saved-rules.ts";
import { type DropTally, NO_TALLY_HINT } from "../tally.ts";
import { glanceAtSets } from "./glance.ts";
import {
  changeFilterTable,
  emptyFilterTable,
  type FilterTable,
  readFilterTable,
  readOtherVariant,
} from "./iptables.ts";
import { destroySets } from "./rearrange.ts";
import {
  checkSetTypes,
  countsWithoutZeroPrefix,
  type LiveSet,
  listSets,
  NETWORK_HASH,
} from "./sets.ts";
import { findSetTallies, missingTallyLines } from "./tally.ts";
import {
  type BlockingRule,
  blockingRules,
  hasDockerChains,
  hasSoundTally,
  unwire,
  type WiringFix,
  wire,
  wireTally,
} from "./wiring.ts";

/** ipset holds the lists, and a chain in iptables and ip6tables consults them. */
class IpsetFirewall implements Firewall {
  private sets = new Map<string, LiveSet>();
  /** Each family has two: that of the iptables in use, and that of its other variant. */
  private tables = byFamily((family) => [emptyFilterTable(family), emptyFilterTable(family)]);
  /** The sets of an earlier config. They are noted on opening, as rewiring erases all trace. */
  private formerSets: string[] = [];
  /** The identities of live sets that are older copies of those on record. */
  private readonly outdated = new Set<string | undefined>();
  /** Some builds of iptables, and some kernels, lack the connlabel match. */
  private canLabel = true;

  constructor(readonly context: FirewallContext) {}

  async open(): Promise<Firewall> {
    const { settings, isGlance, usesNetlink } = this.context;
    const glanced = isGlance && usesNetlink() ? glanceAtSets(this.context) : undefined;
    await this.inspect(glanced);
    const recorded = this.context.recorded.sets.filter(
      (set) => this.sets.get(set.setName)?.identity === set.identity,
    );
    // While the configured set exists, any other in our chain was put there by someone else.
    const lacking = FAMILIES.filter((family) => !this.sets.has(settings.setNames[family]));
    const wired = lacking.flatMap((family) => this.rules(family));
    const names = [...recorded, ...wired].map(({ setName }) => setName);
    this.formerSets = names.filter((name) => !this.isConfigured(name));
    for (const set of glanced ? [] : recorded) {
      const family = this.sets.get(set.setName)?.family;
      if (!family || !set.patches) continue;
      const { lacksAPatch } = await import("./patch.ts");
      if (await lacksAPatch(this.context, family, set)) this.outdated.add(set.identity);
    }
    return this;
  }

  get seesDocker(): boolean {
    return FAMILIES.some((family) => hasDockerChains(this.tables[family][0]));
  }

  get isTallying(): boolean {
    const rules = FAMILIES.flatMap((family) => this.rules(family));
    return rules.length > 0 && rules.every(({ isCounted }) => isCounted);
  }

  private get hasSoundTallies(): boolean {
    const { settings } = this.context;
    return settings.families.every((family) => hasSoundTally(this.tables[family][0], settings));
  }

  state(family: Family): FamilyState {
    const { settings } = this.context;
    const rules = this.rules(family);
    const [own, former] = this.fixes(family);
    const set = this.sets.get(settings.setNames[family]);
    const isEnabled = settings.families.includes(family);
    const isSetOnly = isEnabled && settings.hooks.length === 0;
    const faults = [...former, ...own].filter(({ isHarmless }) => !isHarmless);
    const fault = (faults.find(({ isOfTally }) => !isOfTally) ?? faults[0])?.problem;
    const problem = isSetOnly && !set ? `the set ${settings.setNames[family]} is missing` : fault;
    const isInPlace = rules.some(({ isReached }) => isReached) || (isSetOnly && set !== undefined);
    const isWired = (table: FilterTable): boolean =>
      wire(table, settings, settings.hooks).every(({ isHarmless }) => isHarmless);
    const packets = rules.reduce((sum, rule) => sum + rule.packets, 0);
    return {
      wiring: wiringOf(isInPlace, problem),
      problem,
      isBlocking: isEnabled && !isSetOnly && this.tables[family].some(isWired),
      entries: set?.entries,
      identity: this.outdated.has(set?.identity) ? undefined : set?.identity,
      packetsDropped: rules.length > 0 ? packets : undefined,
    };
  }

  async holds(address: Network): Promise<boolean> {
    const { settings, tools } = this.context;
    const named = this.rules(address.family).map(({ setName }) => setName);
    for (const name of new Set(named.length > 0 ? named : [settings.setNames[address.family]])) {
      if (!this.sets.has(name)) continue;
      const test = tools.run("ipset", ["test", name, formatTarget(address)]);
      if (await succeeds(test, /is NOT in set/)) return true;
    }
    return false;
  }

  async apply(effective: () => Networks, reload: readonly Family[]): Promise<KernelChanges> {
    const { settings, tools, log } = this.context;
    checkSetTypes(settings, this.sets);
    // Left by a killed run. They go first, to make room for the new ones, unless rules name them.
    const { idle = [], standIns = [] } = Object.groupBy(
      this.sets.keys().filter(isTempSet),
      (name) => (this.sets.get(name)?.references ? "standIns" : "idle"),
    );
    const failures = await destroySets(tools, idle);
    let layouts: KernelChanges["layouts"];
    if (reload.length > 0) {
      const { replaceSets } = await import("./load.ts");
      layouts = await replaceSets(this.context, effective(), reload, this.sets);
      await this.inspect();
    }
    const hasNewTally = Boolean(settings.recordsDrops) && (await this.startTally());
    const rewired = await this.rewire().catch((error) => this.rewireWithoutLabels(error));
    const retired = [...standIns, ...this.ownSets().filter((name) => !this.isNeeded(name))];
    failures.push(...(await destroySets(tools, retired)));
    for (const failure of failures) log.warn(`an old set stays: ${describeError(failure)}`);
    if (rewired) await this.inspect(retired.length > 0 ? undefined : this.sets);
    return { reloaded: reload, rewired: rewired || hasNewTally || retired.length > 0, layouts };
  }

  async planChange(
    change: SetChange,
    layout = MINIMAL,
  ): Promise<(() => Promise<void>) | undefined> {
    const { setNames, maxelem } = this.context.settings;
    const name = setNames[change.family];
    const set = this.sets.get(name);
    if (set?.type !== NETWORK_HASH || set.entries === undefined) return undefined;
    const { entries } = set;
    const { planBlocks } = await import("./patch.ts");
    const write = planBlocks(this.context, change, layout, maxelem - entries);
    if (!write) return undefined;
    return async () => {
      this.sets.set(name, { ...set, entries: entries + (await write()) });
    };
  }

  tallies(): Promise<DropTally[]> {
    return findSetTallies(this.context.tools, this.sets);
  }

  async remove(): Promise<unknown[]> {
    const failures: unknown[] = [];
    for (const table of Object.values(this.tables).flat())
      await this.commit(table, unwire(table)).catch((error) => failures.push(error));
    const names = [...this.ownSets(), ...this.sets.keys().filter(isTempSet)];
    const { tools, settings, log } = this.context;
    const undestroyed = await destroySets(tools, names);
    if (undestroyed.length === 0 || settings.hooks.length > 0) return [...failures, ...undestroyed];
    // The operator's own rules hold on to them, and must stop blocking all the same.
    for (const name of [...(await listSets(tools)).keys()].filter((left) => names.includes(left))) {
      await tools.run("ipset", ["flush", name]);
      log.info(`the set ${name} is emptied but stays, as a rule of yours names it`);
    }
    return failures;
  }

  /** Sets that are `known` are not listed again, which for a full one takes a while. */
  private async inspect(known?: Map<string, LiveSet>): Promise<void> {
    const { settings, tools } = this.context;
    const tablesOf = (family: Family): Promise<FilterTable[]> => {
      // With IPv6 off, ip6tables may be missing or unusable. Then it holds nothing of ours either.
      const own = readFilterTable(tools, family).catch((error: unknown) =>
        settings.families.includes(family) ? Promise.reject(error) : emptyFilterTable(family),
      );
      return allFinished([own, readOtherVariant(tools, family)]);
    };
    const [sets, ipv4, ipv6] = await allFinished([
      known ?? listSets(tools),
      tablesOf(4),
      tablesOf(6),
    ]);
    this.sets = sets;
    this.tables = { 4: ipv4, 6: ipv6 };
  }

  private rules(family: Family): BlockingRule[] {
    return this.tables[family].flatMap(blockingRules);
  }

  private ownSets(): string[] {
    const names = new Set([...this.formerSets, ...Object.values(this.context.settings.setNames)]);
    return [...this.sets.keys()].filter((name) => names.has(name) || isTallySet(name));
  }

  private isConfigured(name: string): boolean {
    const { families, setNames } = this.context.settings;
    return families.some((family) => setNames[family] === name);
  }

  /**
   * A tally that is no longer counted in may still hold drops that are not on the disk. And without
   * a set that saved rules name, the operator could not reload their own.
   */
  private isNeeded(name: string): boolean {
    if (!isTallySet(name)) return this.isConfigured(name);
    return this.context.settings.recordsDrops ?? FAMILIES.flatMap(setsInSavedRules).includes(name);
  }

  /** Returns whether it made sets or chains. If the kernel refuses, the rules go without them. */
  private async startTally(): Promise<boolean> {
    const { settings, tools, log, signal } = this.context;
    const lines = missingTallyLines(settings, this.sets);
    if (lines.length === 0 && this.hasSoundTallies) return false;
    try {
      if (lines.length > 0) await tools.run("ipset", ["restore"], { input: new Blob(lines) });
      for (const [table] of settings.families.map((family) => this.tables[family]))
        await this.commit(table, wireTally(table, settings));
    } catch (error) {
      signal.throwIfAborted();
      log.warn(`drops are not recorded: ${describeError(error)}`, NO_TALLY_HINT);
    }
    await this.inspect();
    return this.hasSoundTallies;
  }

  /** One list for each of the family's two tables. */
  private fixes(family: Family): WiringFix[][] {
    const { settings } = this.context;
    const [own, former] = this.tables[family];
    const hooks = settings.families.includes(family) ? settings.hooks : [];
    const leftOver = unwire(own, hooks, hasSoundTally(own, settings));
    return [[...leftOver, ...wire(own, settings, hooks, this.canLabel)], unwire(former)];
  }

  private async commit(table: FilterTable, fixes: readonly WiringFix[]): Promise<void> {
    if (fixes.length === 0) return;
    const { tools, log } = this.context;
    const commands = fixes.flatMap((fix) => fix.commands);
    await changeFilterTable(tools, table, commands);
    log.debug(`IPv${table.family} wiring: ${fixes.map(({ problem }) => problem).join("; ")}`);
  }

  /** True if there was anything to do. */
  private async rewire(): Promise<boolean> {
    for (const family of FAMILIES) {
      for (const [index, fixes] of this.fixes(family).entries())
        await this.commit(this.tables[family][index], fixes);
    }
    return FAMILIES.some((family) => this.fixes(family).flat().length > 0);
  }

  /** Blocking less exactly is better than not blocking. */
  private async rewireWithoutLabels(error: unknown): Promise<boolean> {
    if (!/(load match|Extension) .?connlabel/.test(toolMessage(error) ?? "")) throw error;
    this.context.log.warn(
      "iptables has no connlabel match here, so a connection that is older than the rules may " +
        "pass for one that this host opened, and outlive its ban",
      'Set firewall.backend = "nftables", or firewall.allow_replies = false.',
    );
    this.canLabel = false;
    await this.inspect();
    return this.rewire();
  }
}

export default {
  // Before 1.6.2, iptables-restore cannot wait for its lock.
  tools: [
    { name: "ipset", probe: ["list", "-n"], leastVersion: "6.0" },
    { name: "iptables", probe: ["-w", "-S"], leastVersion: "1.6.2" },
    { name: "iptables-save", probe: ["-t", "filter"], isOptional: true },
    { name: "iptables-restore", probe: ["--version"] },
    { name: "ip6tables", probe: ["-w", "-S"], leastVersion: "1.6.2", family: 6 },
    { name: "ip6tables-restore", probe: ["--version"], family: 6 },
  ],
  open: (context) => new IpsetFirewall(context).open(),
  countEntries: (counts) => countLaidOut(countsWithoutZeroPrefix(counts), MINIMAL),
} satisfies Backend;
