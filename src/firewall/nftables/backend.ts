import type { Family, Networks } from "../../cidr/engine.ts";
import { countLaidOut, MINIMAL } from "../../cidr/layout.ts";
import { formatTarget, type Network } from "../../cidr/network.ts";
import { describeError } from "../../system/errors.ts";
import { succeeds } from "../../system/tools.ts";
import type { SetChange } from "../change.ts";
import {
  type Backend,
  type FamilyState,
  type Firewall,
  type FirewallContext,
  type KernelChanges,
  loadSecs,
  wiringOf,
} from "../firewall.ts";
import { countElements, nftablesSetHolds } from "../netlink.ts";
import { type DropTally, NO_TALLY_HINT } from "../tally.ts";
import { deleteTable, runScript } from "./nft.ts";
import { type LiveTable, readRuleset } from "./ruleset.ts";
import { counterName, essentials, setNames, TABLE } from "./script.ts";
import { readSummaries, type SetSummary, summaryComment, summaryInSetComments } from "./summary.ts";
import {
  findTableTallies,
  isTallyObject,
  leadsToTally,
  soundTallyId,
  startTally,
} from "./tally.ts";
import {
  clearScript,
  distinctEssentials,
  leftoverProblem,
  type RuleFilter,
  wiringProblem,
} from "./wiring.ts";

/** A hand edit is noticed if it changes the count of a set's elements, up to this many. */
const ELEMENTS_COUNTED = 1000;

/** Of a set with more, a glance sees only whether it has been emptied. */
function wasEdited(
  { isGlance }: FirewallContext,
  set: string,
  expected: number | undefined,
): boolean {
  if (expected === undefined) return false;
  const limit = isGlance && expected > ELEMENTS_COUNTED ? 1 : ELEMENTS_COUNTED;
  const live = countElements(set, limit);
  return live !== undefined && live !== Math.min(expected, limit);
}

/** One table, `inet kidobo`, whose rules move to newly loaded sets in one transaction. */
class NftablesFirewall implements Firewall {
  seesDocker = false;
  private table: LiveTable | undefined;
  /** The suffixes of the sets that the rules use. Loading a saved copy over the table adds one. */
  private suffixes: string[] = [];
  private editedSet: string | undefined;
  /** Closing a tally writes its chains anew, which puts right whatever was wrong with them. */
  private hasMendedTally = false;

  constructor(readonly context: FirewallContext) {}

  async open(): Promise<Firewall> {
    await this.inspect();
    if (!this.problem(essentials) && (await this.lacksASample()))
      this.editedSet = "one of the sets";
    return this;
  }

  get isTallying(): boolean {
    return leadsToTally(this.table);
  }

  state(family: Family): FamilyState {
    const { table } = this;
    const summary = this.summary(family);
    const chains = [...(table?.chains.values() ?? [])];
    const isUsed = chains.some((chain) =>
      chain.rules.some((rule) => /@[a-z]+(\d)/.exec(rule)?.[1] === `${family}`),
    );
    const problem = this.problem(essentials);
    return {
      wiring: wiringOf(isUsed, problem),
      problem,
      isBlocking:
        isUsed && !wiringProblem(this.context.settings, table, distinctEssentials, this.suffixes),
      entries: this.editedSet || this.timesOut(family) ? undefined : summary?.entries,
      identity: summary?.name,
      packetsDropped: table?.counters.get(counterName(family))?.packets,
    };
  }

  async holds(address: Network): Promise<boolean> {
    const names = this.suffixes.flatMap((suffix) => setNames(address.family, suffix));
    for (const set of names.filter((name) => this.table?.sets.has(name))) {
      if (nftablesSetHolds(set, address) ?? (await this.askTool(set, address))) return true;
    }
    return false;
  }

  async apply(effective: () => Networks, reload: readonly Family[]): Promise<KernelChanges> {
    const wasWrong = this.problem() !== undefined;
    const hasNewTally = (await this.ensureTally()) || this.hasMendedTally;
    if (reload.length === 0 && !wasWrong && !hasNewTally) {
      await this.deleteUnused();
      return { reloaded: [], rewired: false };
    }
    await this.inspect();
    const { loadTable } = await import("./load.ts");
    const clearing = clearScript(this.context.settings, this.table);
    await loadTable(this.context, effective(), clearing, this.tallyId);
    await this.inspect();
    await this.deleteUnused();
    return { reloaded: this.context.settings.families, rewired: wasWrong || hasNewTally };
  }

  async planChange(change: SetChange): Promise<(() => Promise<void>) | undefined> {
    const [summary] = readSummaries(this.table, change.family);
    if (!summary || this.problem()) return undefined;
    const { removesWholeElements, writeChange } = await import("./patch.ts");
    if (!removesWholeElements(this.context.engine, change)) return undefined;
    return async () => {
      const next = await writeChange(this.context, change, this.suffix, summary);
      this.table?.counters.delete(summary.name);
      this.table?.counters.set(next.name, { packets: 0, comment: summaryComment(next) });
    };
  }

  async tallies(): Promise<DropTally[]> {
    return findTableTallies(this.context, this.table, async () => {
      this.hasMendedTally ||= !this.hasSoundTally;
      this.table = (await readRuleset(this.context.tools)).table;
      return this.table;
    });
  }

  async remove(): Promise<unknown[]> {
    if (!this.table) return [];
    return deleteTable(this.context.tools).then(
      () => [],
      (error: unknown) => [error],
    );
  }

  private get suffix(): string {
    return this.suffixes[0];
  }

  private get tallyId(): number | undefined {
    return soundTallyId(this.context.settings, this.table);
  }

  private get hasSoundTally(): boolean {
    return this.tallyId !== undefined;
  }

  /** Returns whether it made one. If the kernel refuses, the rules go without it. */
  private async ensureTally(): Promise<boolean> {
    const { settings, log, signal } = this.context;
    if (!settings.recordsDrops || this.hasSoundTally) return false;
    try {
      await startTally(this.context, this.table);
      return true;
    } catch (error) {
      signal.throwIfAborted();
      log.warn(`drops are not recorded: ${describeError(error)}`, NO_TALLY_HINT);
      return false;
    }
  }

  /** Checks the sets whose elements the kernel will not count for this user. */
  private async lacksASample(): Promise<boolean> {
    const { recorded, settings } = this.context;
    const patches = settings.families.flatMap((family) => {
      const set = recorded.sets.find(({ identity }) => identity === this.summary(family)?.name);
      const isCounted = countElements(setNames(family, this.suffix)[0], 1) !== undefined;
      return set && !isCounted && !this.timesOut(family)
        ? [[family, set.patches ?? []] as const]
        : [];
    });
    if (patches.length === 0) return false;
    return (await import("./patch.ts")).lacksASample(this.context, this.suffix, patches);
  }

  private async askTool(set: string, address: Network): Promise<boolean> {
    const { tools, settings } = this.context;
    const question = `get element ${TABLE} ${set} { ${formatTarget(address)} }\n`;
    const run = runScript(tools, [question], { extraSecs: loadSecs(settings.maxelem) });
    return succeeds(run, /No such file or directory/);
  }

  private async inspect(): Promise<void> {
    ({ table: this.table, seesDocker: this.seesDocker } = await readRuleset(this.context.tools));
    const rules = [...(this.table?.chains.values() ?? [])].flatMap((chain) => chain.rules);
    this.suffixes = [...new Set(rules.join("\n").match(/(?<=@hosts\d)\w*/g) ?? [""])];
    const [edited] = this.context.settings.families.flatMap((family) => this.editedSets(family));
    this.editedSet = edited && `the set ${edited}`;
  }

  private definitions(family: Family): string[] {
    return setNames(family, this.suffix).map((name) => this.table?.sets.get(name) ?? "");
  }

  private timesOut(family: Family): boolean {
    return this.definitions(family)[0].includes("timeout");
  }

  private summary(family: Family): SetSummary | undefined {
    return summaryInSetComments(this.definitions(family)) ?? readSummaries(this.table, family)[0];
  }

  private editedSets(family: Family): string[] {
    const names = setNames(family, this.suffix);
    if (readSummaries(this.table, family).length > 1) return names;
    if (this.timesOut(family)) return [];
    return names.filter((name, index) =>
      wasEdited(this.context, name, this.summary(family)?.elements[index]),
    );
  }

  /** It has its own transaction: nft 0.9.8 crashes on one that both deletes a set and adds one. */
  private async deleteUnused(): Promise<void> {
    const { settings, tools, log } = this.context;
    const used = settings.families.flatMap((family) => [
      ...setNames(family, this.suffix),
      counterName(family),
      this.summary(family)?.name,
    ]);
    const deletions = (kind: string, names: Iterable<string> = []): string[] =>
      [...names]
        .filter((name) => !used.includes(name) && !(settings.recordsDrops && isTallyObject(name)))
        .map((name) => `delete ${kind} ${TABLE} ${name}\n`);
    const script = [
      ...deletions("set", this.table?.sets.keys()),
      ...deletions("counter", this.table?.counters.keys()),
    ];
    if (script.length === 0) return;
    await runScript(tools, script).catch((error) =>
      log.warn(`an old set stays: ${describeError(error)}`),
    );
  }

  private problem(reduce: RuleFilter = (rules) => rules): string | undefined {
    const { settings } = this.context;
    return (
      wiringProblem(settings, this.table, reduce, [this.suffix]) ??
      (this.editedSet && `${this.editedSet} has been edited`) ??
      leftoverProblem(settings, this.table)
    );
  }
}

export default {
  tools: [{ name: "nft", probe: ["list", "chains"], leastVersion: "0.9.8" }],
  open: (context) => new NftablesFirewall(context).open(),
  countEntries: (counts) => countLaidOut(counts, MINIMAL),
} satisfies Backend;
