import { FAMILIES, type Family } from "../cidr/engine.ts";
import { type Environment, isTruthy } from "../system/environment.ts";
import { describeError } from "../system/errors.ts";
import { canOpenNetfilter } from "../system/netlink.ts";
import { createTools } from "../system/tools.ts";
import {
  BACKEND_NAMES,
  type Backend,
  type BackendName,
  type FamilyState,
  type Firewall,
  type FirewallContext,
  type FirewallSettings,
  type Recorded,
} from "./firewall.ts";
import { hasAnyIpset, hasOwnTable } from "./netlink.ts";

/** Each is loaded only when it is needed. `isPresent` asks the kernel, and loads nothing. */
const BACKENDS = {
  ipset: { load: () => import("./ipset/backend.ts"), tool: "ipset", isPresent: hasAnyIpset },
  nftables: { load: () => import("./nftables/backend.ts"), tool: "nft", isPresent: hasOwnTable },
} satisfies Record<BackendName, object>;

export async function loadBackend(name: string): Promise<Backend> {
  return (await BACKENDS[name as BackendName].load()).default;
}

type Process = Pick<FirewallContext, "log" | "signal" | "engine"> & { readonly env: Environment };

export function firewallContext(
  { env, log, signal, engine }: Process,
  settings: FirewallSettings,
  recorded: Recorded = { sets: [], closedBackends: [], list: () => undefined },
): FirewallContext {
  const tools = createTools(env, log, signal, settings.toolTimeoutSecs);
  const usesNetlink = (): boolean =>
    !tools.usesSudo && !isTruthy(env.KIDOBO_DISABLE_NETLINK) && canOpenNetfilter();
  return { settings, recorded, tools, usesNetlink, signal, engine, log };
}

/** Reads the kernel's state, and changes nothing. */
export async function openFirewall(context: FirewallContext): Promise<Firewall> {
  const { backend: name, families } = context.settings;
  const backend = await loadBackend(name);
  const needed = backend.tools.filter(
    ({ family = 4, isOptional }) => families.includes(family) && !isOptional,
  );
  context.tools.require(...needed.map(({ name }) => name));
  return backend.open(context);
}

export function otherBackends({ settings }: FirewallContext): BackendName[] {
  return BACKEND_NAMES.filter((name) => name !== settings.backend);
}

/** The back ends that are not configured, where their tools are there and open to this user. */
export async function openOthers(
  context: FirewallContext,
  names = otherBackends(context),
): Promise<Firewall[]> {
  const others: Firewall[] = [];
  for (const backend of names) {
    try {
      others.push(await openFirewall({ ...context, settings: { ...context.settings, backend } }));
    } catch (error) {
      context.log.debug(`not looking at ${backend}: ${describeError(error)}`);
    }
  }
  return others;
}

export function isEnforcing(firewall: Firewall): boolean {
  return FAMILIES.some((family) => firewall.state(family).wiring !== "absent");
}

/**
 * The other back ends that have rules in the kernel, as when saved ones were loaded again. It is
 * cheap enough for every run, and does not ask sudo again for what it has refused.
 */
export async function findLeftovers(context: FirewallContext): Promise<Firewall[]> {
  const { tools, recorded } = context;
  const mayBePresent = (name: BackendName): boolean => {
    const { tool, isPresent } = BACKENDS[name];
    return (
      tools.find(tool) !== undefined && (isPresent() ?? !recorded.closedBackends.includes(name))
    );
  };
  const others = await openOthers(context, otherBackends(context).filter(mayBePresent));
  return others.filter(isEnforcing);
}

export function describeLeftovers([first]: readonly Firewall[]): string | undefined {
  return first && `old rules of the ${first.context.settings.backend} back end are loaded too`;
}

export interface Enforcing {
  /** The back end that handles packets now: until the sync after a switch, that is the old one. */
  readonly firewall: Firewall;
  /** Those that drop packets beside it. */
  readonly leftovers: readonly Firewall[];
}

export async function openEnforcing(context: FirewallContext): Promise<Enforcing> {
  const [configured, others] = [await openFirewall(context), await findLeftovers(context)];
  if (isEnforcing(configured)) return { firewall: configured, leftovers: others };
  return { firewall: others[0] ?? configured, leftovers: others.slice(1) };
}

/** A family's state, in which leftovers make the wiring wrong. */
export function stateOf({ firewall, leftovers }: Enforcing, family: Family): FamilyState {
  const state = firewall.state(family);
  const problem = describeLeftovers(
    leftovers.filter((other) => other.state(family).wiring !== "absent"),
  );
  return problem && state.wiring !== "wrong" ? { ...state, wiring: "wrong", problem } : state;
}
