/** The text of the systemd units, for `init --systemd` and the packages alike. */
import type { Paths } from "../config/paths.ts";
import { TIMER_MAX_AGE_SECS } from "../feeds/schedule.ts";
import { KidoboError } from "../system/errors.ts";
import { quote } from "../system/text.ts";

export const TIMER_SYNC = `sync --max-age ${TIMER_MAX_AGE_SECS / 60}m`;

/** Services that load saved iptables rules, which may name kidobo's sets. */
const IPTABLES_SERVICES = ["ufw", "netfilter-persistent", "iptables", "ip6tables", "firewalld"];
const FIREWALLS = [...IPTABLES_SERVICES, "nftables"];
/** Only these get an `ExecReload=`. Another service would gain a reload that reloads nothing. */
const RELOADABLE = ["nftables", "firewalld"];

/** Other firewalls touch it after a change. A start request would be lost on a running repair. */
const REPAIR_FLAG = "/run/kidobo-repair";

/** iptables-legacy makes its lock file and loads modules on first use; the sandbox forbids both. */
const WAKE_IPTABLES = "{ iptables -w -S; ip6tables -w -S; } >/dev/null 2>&1";

/** firewalld counts as started before it flushes iptables, but answers on the bus only after. */
const AWAIT_FIREWALLD =
  "systemctl -q is-active firewalld.service && busctl --auto-start=no get-property " +
  "org.fedoraproject.FirewallD1 /org/fedoraproject/FirewallD1 " +
  "org.fedoraproject.FirewallD1 state >/dev/null 2>&1";

export interface Installation {
  readonly paths: Paths;
  readonly binary: string;
  /**
   * Red Hat's ipset.service destroys every set that it has not saved, so the boot unit must follow
   * it. On Debian that name is an alias of netfilter-persistent, which has to follow the boot unit.
   */
  readonly followsIpsetService?: boolean;
}

/** One word of a unit file's setting. */
function word(text: string): string {
  if (/^[\w/.=:+-]+$/.test(text)) return text;
  if (/[\p{Cc}"'\\$]/u.test(text))
    throw new KidoboError(
      `the path ${quote(text)} has a character that a systemd unit cannot hold`,
    );
  return `"${text.replaceAll("%", "%%")}"`;
}

const services = (names: readonly string[]): string =>
  names.map((name) => `${name}.service`).join(" ");

/** The parts of the units that differ from one installation to the next. */
export function variableParts({
  paths,
  binary,
}: Installation): Record<"mounts" | "command" | "environment" | "files" | "privateTmp", string> {
  const anyIn = (pattern: RegExp): boolean =>
    [binary, paths.config, paths.dataDirectory].some((path) => pattern.test(path));
  const config = paths.hasExplicitConfig ? ` --config ${word(paths.config)}` : "";
  return {
    mounts: [binary, paths.config, paths.dataDirectory, paths.cacheDirectory].map(word).join(" "),
    command: word(binary) + config,
    environment: paths.root ? `Environment=${word(`KIDOBO_ROOT=${paths.root}`)}\n` : "",
    files: `${paths.root ? `ReadWritePaths=${word(paths.cacheDirectory)}` : "CacheDirectory=kidobo"}
ReadWritePaths=${word(`-${paths.dataDirectory}`)}
ProtectHome=${anyIn(/^\/(home|root)\//) ? "read-only" : "yes"}`,
    privateTmp: `PrivateTmp=${anyIn(/^(\/var)?\/tmp\//) ? "no" : "yes"}`,
  };
}

/** No MemoryDenyWriteExecute: the WASM engine and the calls to C are compiled at run time. */
const HARDENING = `ProtectSystem=strict
PrivateIPC=yes
CapabilityBoundingSet=CAP_NET_ADMIN CAP_NET_RAW
NoNewPrivileges=yes
ProtectClock=yes
ProtectControlGroups=yes
ProtectHostname=yes
ProtectKernelLogs=yes
ProtectKernelModules=yes
ProtectKernelTunables=yes
ProtectProc=invisible
RestrictAddressFamilies=AF_UNIX AF_INET AF_INET6 AF_NETLINK
RestrictNamespaces=yes
RestrictRealtime=yes
RestrictSUIDSGID=yes
LockPersonality=yes
SystemCallArchitectures=native
SystemCallFilter=@system-service
SystemCallFilter=~@privileged @resources
SystemCallErrorNumber=EPERM`;

/** It ties no unit to another: firewalld conflicts with the rest, so nothing may depend on both. */
function firewallDropIn(name: string): string {
  const moments = ["StartPost", ...(RELOADABLE.includes(name) ? ["Reload"] : []), "StopPost"];
  return `# Tells kidobo-repair.path that the firewall may have changed.
[Service]
${moments.map((moment) => `Exec${moment}=-+/bin/touch ${REPAIR_FLAG}\n`).join("")}`;
}

/** Each file's content, by its path within a directory of units. */
export function systemdUnits(installation: Installation): Record<string, string> {
  const { mounts, command, environment, files, privateTmp } = variableParts(installation);
  const service = (first: readonly string[], args: string, timeout: string): string => `[Service]
Type=oneshot
${environment}ExecStartPre=+/bin/sh -c '${first.join("; ")}; true'
ExecStart=${command} ${args}
TimeoutStartSec=${timeout}
SyslogIdentifier=kidobo
${files}
${HARDENING}`;
  const beforeNetwork = `DefaultDependencies=no
RequiresMountsFor=${mounts}
Wants=network-pre.target kidobo-repair.path kidobo-repair.timer kidobo-drops.service
Before=network-pre.target shutdown.target
Conflicts=shutdown.target`;
  const ipsetService = installation.followsIpsetService ? " ipset.service" : "";
  const dropIns = [...FIREWALLS, "ipset", "docker"].map((name) => [
    `${name}.service.d/kidobo.conf`,
    firewallDropIn(name),
  ]);

  return {
    "kidobo-sync.service": `[Unit]
Description=Update the kidobo blocklist
Wants=network-online.target
After=network-online.target kidobo-boot.service kidobo-rewire.service ${services(FIREWALLS)}

${service([WAKE_IPTABLES], `${TIMER_SYNC} --wait 30m`, "1h")}
${privateTmp}
PrivateDevices=yes
# A sync that changes nothing leaves no line in the journal.
LogLevelMax=notice

[Install]
Also=kidobo-sync.timer
`,
    "kidobo-sync.timer": `[Unit]
Description=Update the kidobo blocklist every five minutes

[Timer]
OnActiveSec=10s
OnUnitActiveSec=5min
RandomizedDelaySec=30s
AccuracySec=1s

[Install]
WantedBy=timers.target
`,
    "kidobo-boot.service": `[Unit]
Description=Create the kidobo sets that saved firewall rules may name
${beforeNetwork}
After=local-fs.target systemd-modules-load.service${ipsetService}
Before=${services(IPTABLES_SERVICES)}
Wants=kidobo-rewire.service

${service([WAKE_IPTABLES], "repair --sets-only", "3min")}
${privateTmp}
PrivateDevices=yes
RemainAfterExit=yes

[Install]
WantedBy=multi-user.target
`,
    "kidobo-rewire.service": `[Unit]
Description=Load the cached kidobo blocklist, after other firewalls and before the network
${beforeNetwork}
After=local-fs.target kidobo-boot.service ${services(FIREWALLS)}
# Each setup starts it, and a playbook may run many of those in a row.
StartLimitIntervalSec=0
# A timer that was upgraded in the middle of a run waits until its new service has run once.
Wants=kidobo-check.service

${service([WAKE_IPTABLES, AWAIT_FIREWALLD], "sync --offline --wait 2m", "3min")}
${privateTmp}
PrivateDevices=yes
# If that fails, as with a broken config, the list of the last sync is better than none.
ExecStopPost=${command} repair
`,
    "kidobo-drops.service": `[Unit]
Description=Save kidobo's count of dropped packets at shutdown
RequiresMountsFor=${mounts}
# Units stop in reverse order, so this stops before any of these can wipe the count.
After=kidobo-boot.service ${services([...FIREWALLS, "ipset"])}
PartOf=kidobo-boot.service

[Service]
Type=oneshot
RemainAfterExit=yes
${environment}ExecStop=-${command} drops --save
TimeoutStopSec=20s
SyslogIdentifier=kidobo
${files}
${HARDENING}
DevicePolicy=closed
`,
    "kidobo-repair.service": `[Unit]
Description=Put back the kidobo rules that another tool has removed
After=kidobo-rewire.service ${services(FIREWALLS)}
StartLimitIntervalSec=0

${service([`rm -f ${REPAIR_FLAG}`, AWAIT_FIREWALLD], "repair", "1h")}
# While all is well, a run leaves no trace. PrivateTmp= and PrivateDevices= would write to /tmp.
LogLevelMax=notice
DevicePolicy=closed
`,
    "kidobo-check.service": `[Unit]
Description=Check whether the kidobo rules need a repair
After=kidobo-rewire.service ${services(FIREWALLS)}
StartLimitIntervalSec=0

[Service]
Type=oneshot
${environment}ExecCondition=${command} repair --is-due
ExecStart=/bin/systemctl --no-block start kidobo-repair.service
TimeoutStartSec=1min
SyslogIdentifier=kidobo
LogLevelMax=notice
# It reads only the firewall and kidobo's own record. A full sandbox would cost more than the check.
CapabilityBoundingSet=CAP_NET_ADMIN CAP_NET_RAW
NoNewPrivileges=yes
`,
    "kidobo-repair.path": `[Unit]
Description=Check the kidobo rules when another firewall has changed
PartOf=kidobo-boot.service

[Path]
PathExists=${REPAIR_FLAG}
# firewalld passes its iptables rules through here, also on a reload that systemd does not see.
PathChanged=/run/firewalld
`,
    "kidobo-repair.timer": `[Unit]
Description=Check the kidobo rules every 50 seconds
PartOf=kidobo-boot.service

[Timer]
Unit=kidobo-check.service
OnActiveSec=50s
OnUnitInactiveSec=50s
AccuracySec=1s
`,
    ...Object.fromEntries(dropIns),
  };
}
