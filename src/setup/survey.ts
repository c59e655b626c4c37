/** What `setup` finds on the host. It only reads. */

import { existsSync } from "node:fs";
import exampleConfig from "../../config.example.toml" with { type: "text" };
import type { Network } from "../cidr/network.ts";
import type { Context } from "../config/context.ts";
import { parseConfig } from "../config/load.ts";
import type { Config } from "../config/schema.ts";
import { readRecord } from "../record/record.ts";
import { loginAddresses, sshAddresses } from "../sources/host-guard.ts";
import { DOCKER_BRIDGE, isFirewalldRunning } from "../status/warnings.ts";
import { isRoot } from "../system/environment.ts";
import { KidoboError } from "../system/errors.ts";
import { readIfPresent, readText } from "../system/files.ts";
import { links } from "../system/network.ts";
import { createTools } from "../system/tools.ts";

export interface Survey {
  /** The config file as it is written, or the example config if there is no file yet. */
  readonly configBytes: Buffer;
  readonly config: Config;
  /**
   * Whether no sync has ever succeeded. A key that the config leaves out was then nobody's
   * decision, and setup may choose it.
   */
  readonly isFirst: boolean;
  readonly hasIpset: boolean;
  readonly hasNft: boolean;
  readonly hasFirewalld: boolean;
  readonly hasDocker: boolean;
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

export function howToInstall(packages: string): string {
  const names =
    readText("/etc/os-release")
      .match(/^ID(_LIKE)?=.*/gm)
      ?.join() ?? "";
  const [, command] = INSTALLERS.find(([distributions]) => distributions.test(names)) ?? [];
  return command ? `Run: ${command} ${packages}` : `Install ${packages} with the package manager.`;
}

/** An enabled service that is stopped now will start at the next boot. */
function isEnabled(service: string): boolean {
  return existsSync(`/etc/systemd/system/multi-user.target.wants/${service}.service`);
}

export function requireRoot({ paths }: Context, command: string): void {
  if (!paths.root && !isRoot())
    throw new KidoboError(`${command} needs root`, { hint: "Run it with sudo." });
}

export function surveyHost(context: Context): Survey {
  const { env, log, paths, signal } = context;
  const configBytes = readIfPresent(paths.config) ?? Buffer.from(exampleConfig);
  const { find } = createTools(env, log, signal, 1);
  const own = sshAddresses(context);
  return {
    configBytes,
    isFirst: readRecord(paths).succeededAt === undefined,
    config: parseConfig(configBytes, paths.config),
    hasIpset: Boolean(find("ipset") && find("iptables")),
    hasNft: Boolean(find("nft")),
    hasFirewalld: isFirewalldRunning() || isEnabled("firewalld"),
    hasDocker: links().some(({ name }) => DOCKER_BRIDGE.test(name)) || isEnabled("docker"),
    // A host with no more than a link-local address may be given a global one at any moment.
    hasIpv6: readText("/proc/net/if_inet6").trim() !== "",
    logins: own.length > 0 ? own : loginAddresses(),
  };
}
