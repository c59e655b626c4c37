/** What `setup` finds on the host. It only reads. */

import { existsSync } from "node:fs";
import exampleConfig from "../../config.example.toml" with { type: "text" };
import type { Network } from "../cidr/network.ts";
import type { Context } from "../config/context.ts";
import { parseConfig } from "../config/load.ts";
import type { Config } from "../config/schema.ts";
import { firewallSettings } from "../config/settings.ts";
import { firewallContext, openFirewall } from "../firewall/backends.ts";
import type { BackendName } from "../firewall/firewall.ts";
import { findSavingService } from "../firewall/saved-rules.ts";
import { readRecord } from "../record/record.ts";
import { loginAddresses, sshAddresses } from "../sources/host-guard.ts";
import { describeForwarding } from "../status/coverage.ts";
import { isFirewalldRunning } from "../status/warnings.ts";
import { isRoot } from "../system/environment.ts";
import { describeError, KidoboError } from "../system/errors.ts";
import { readIfPresent, readText } from "../system/files.ts";
import { hasSystemd } from "../systemd/systemd.ts";

/** Why a back end cannot work on this host. */
interface Lack {
  readonly problem: string;
  readonly remedy?: string;
}

export interface Survey {
  /** The config file as it is written, or the example config if there is no file yet. */
  readonly configBytes: Buffer;
  readonly config: Config;
  /**
   * Whether no sync has ever succeeded. A key that the config leaves out was then nobody's
   * decision, and setup may choose it.
   */
  readonly isFirst: boolean;
  readonly lacks: Record<BackendName, Lack | undefined>;
  readonly hasSystemd: boolean;
  /** A service that saves the iptables rules at each shutdown. */
  readonly savingService: string | undefined;
  readonly hasFirewalld: boolean;
  /** Why the `forward` chain is needed, if it is. */
  readonly forwarding: string | undefined;
  readonly hasIpv6: boolean;
  /**
   * The address of the SSH connection that runs this, or if that is unknown, those of everyone who
   * is logged in.
   */
  readonly logins: readonly Network[];
}

const INSTALLERS: [distributions: RegExp, command: string][] = [
  [/debian|ubuntu/, "apt install"],
  [/fedora|rhel|centos|amzn/, "dnf install"],
  [/suse/, "zypper install"],
  [/arch/, "pacman -S"],
  [/alpine/, "apk add"],
];

function howToInstall(packages: string): string {
  const names =
    readText("/etc/os-release")
      .match(/^ID(_LIKE)?=.*/gm)
      ?.join() ?? "";
  const [, command] = INSTALLERS.find(([distributions]) => distributions.test(names)) ?? [];
  return command ? `Run: ${command} ${packages}` : `Install ${packages} with the package manager.`;
}

/** These may forward nothing until their first container starts. */
const CONTAINER_SERVICES = ["docker", "podman-restart", "kubelet", "k3s", "k3s-agent"];

/** An enabled service that is stopped now will start at the next boot. */
function isEnabled(service: string): boolean {
  return ["multi-user", "default"].some((target) =>
    existsSync(`/etc/systemd/system/${target}.target.wants/${service}.service`),
  );
}

export function requireRoot({ paths }: Context, command: string): void {
  if (!paths.root && !isRoot())
    throw new KidoboError(`${command} needs root`, { hint: "Run it with sudo." });
}

/** Why a back end cannot work here. Only root asks the kernel, since a refused sudo is logged. */
async function findLack(
  context: Context,
  config: Config,
  backend: BackendName,
): Promise<Lack | undefined> {
  const kernel = firewallContext(context, { ...firewallSettings(config), backend, families: [4] });
  const tools = backend === "ipset" ? ["ipset", "iptables"] : ["nft"];
  if (!tools.every(kernel.tools.find)) {
    const packages = backend === "ipset" ? "ipset iptables" : "nftables";
    return { problem: `there is no ${tools.join(" with ")}`, remedy: howToInstall(packages) };
  }
  try {
    if (!kernel.tools.usesSudo) await openFirewall(kernel);
  } catch (error) {
    context.signal.throwIfAborted();
    return {
      problem: describeError(error),
      remedy: error instanceof KidoboError ? error.hint : undefined,
    };
  }
}

function describeContainers(): string | undefined {
  const service = CONTAINER_SERVICES.find(isEnabled);
  return service && `the ports that ${service} publishes bypass input`;
}

export async function surveyHost(context: Context): Promise<Survey> {
  const { paths } = context;
  if (!existsSync("/proc/self"))
    throw new KidoboError("/proc is not mounted, so setup cannot look at this host", {
      hint: "Mount it: mount -t proc proc /proc",
    });
  const configBytes = readIfPresent(paths.config) ?? Buffer.from(exampleConfig);
  const config = parseConfig(configBytes, paths.config);
  const own = sshAddresses(context);
  const [ipset, nftables] = await Promise.all([
    findLack(context, config, "ipset"),
    findLack(context, config, "nftables"),
  ]);
  return {
    configBytes,
    config,
    isFirst: readRecord(paths).succeededAt === undefined,
    lacks: { ipset, nftables },
    hasSystemd: hasSystemd(),
    savingService: findSavingService(),
    hasFirewalld: isFirewalldRunning() || isEnabled("firewalld"),
    forwarding: describeForwarding() ?? describeContainers(),
    // A host with no more than a link-local address may be given a global one at any moment.
    hasIpv6: readText("/proc/net/if_inet6").trim() !== "",
    logins: own.length > 0 ? own : loginAddresses(),
  };
}
