/** The firewall of the tests' own namespace, and hosts to send real packets at it. */
import { beforeEach } from "bun:test";
import { readlinkSync, symlinkSync } from "node:fs";
import { afterTest } from "./cleanup.ts";
import { describeNeeding } from "./needs.ts";
import { sandbox, sh, start, tempDirectory, until } from "./sandbox.ts";

export const CLEAR = `nft flush ruleset
export XTABLES_LOCKFILE=/dev/null
for tool in iptables-legacy ip6tables-legacy; do $tool -F; $tool -X; $tool -P INPUT ACCEPT; done
# The kernel lets go of a set a moment after the last rule that named it.
for try in 1 2 3 4 5 6 7 8 9; do ipset destroy 2>/dev/null && break; sleep 0.1; done`;

/** Each test starts with an empty firewall, and leaves one. */
export function describeKernel(name, body, needs = []) {
  describeNeeding(["kernel", ...needs], name, () => {
    beforeEach(() => afterTest(() => sh(CLEAR)));
    body();
  });
}

export const FLAVOURS = ["iptables-nft", "iptables-legacy", "nftables"];

/** A sandbox for one of the flavours. Its `sh` sees the same iptables as kidobo does. */
export function kernelSandbox(flavourAndWay, config, blocklist) {
  const [flavour, way = "netlink"] = flavourAndWay.split(" by ");
  const box = sandbox(config, blocklist);
  Object.assign(box.env, WAYS[way]);
  const tools = tempDirectory();
  if (flavour === "nftables") box.configure({ firewall: { backend: "nftables" } });
  const multiCall = Bun.which(
    flavour === "iptables-legacy" ? "xtables-legacy-multi" : "xtables-nft-multi",
  );
  for (const tool of ["iptables", "ip6tables"].flatMap((name) => [
    name,
    `${name}-restore`,
    `${name}-save`,
  ])) {
    symlinkSync(multiCall, `${tools}/${tool}`);
  }
  Object.assign(box.env, { PATH: `${tools}:${box.env.PATH}`, XTABLES_LOCKFILE: `${tools}/lock` });
  box.sh = (script) => sh(script, { env: box.env });
  box.rules = async (tool = "iptables") =>
    (await box.sh(`${tool} -S`)).split("\n").filter((line) => /^-[AN]/.test(line));
  return box;
}

export async function members(set) {
  return (await sh(`ipset save ${set}`)).match(/(?<=^add \S+ )\S+/gm)?.sort() ?? [];
}

export async function setNames() {
  return (await sh("ipset list -n")).split("\n").filter(Boolean).sort();
}

export async function setHeader(set) {
  return /^Header: (.*)/m.exec(await sh(`ipset list -t ${set}`))[1];
}

/** A network namespace with nothing in it. `prefix` runs a command there. */
export async function addNamespace() {
  const { pid } = start(["unshare", "--net", "sleep", "infinity"]).child;
  await until(() => readlinkSync(`/proc/${pid}/ns/net`) !== readlinkSync("/proc/self/ns/net"));
  return { pid, prefix: ["nsenter", `--net=/proc/${pid}/ns/net`] };
}

/**
 * Another namespace, joined to this one by a veth pair. Each side's addresses are IPv4 /24s and
 * IPv6 /64s.
 */
export async function addHost(link, ours, theirs) {
  const { pid, prefix } = await addNamespace();
  const assign = (device, addresses) =>
    addresses.map(
      (address) =>
        `ip addr add ${address}${address.includes(":") ? "/64 nodad" : "/24"} dev ${device}`,
    );
  await sh(`ip link add ${link} type veth peer name eth0 netns ${pid}
    echo 0 >/proc/sys/net/ipv6/conf/${link}/accept_dad; ${assign(link, ours).join("; ")}; ip link set ${link} up`);
  afterTest(() => sh(`ip link del ${link}`));
  const routes = ours.map((gateway) => `ip route add default via ${gateway}`);
  const setUp = [
    "echo 0 >/proc/sys/net/ipv6/conf/eth0/accept_dad",
    ...assign("eth0", theirs),
    "ip link set eth0 up",
    ...routes,
  ];
  await sh(`${prefix.join(" ")} sh -ec '${setUp.join("; ")}'`);
  return { prefix };
}

export const HOST = { 4: "192.0.2.1", 6: "2001:db8::1" };
export const BAD = { 4: "192.0.2.10", 6: "2001:db8::10" };
export const GOOD = { 4: "192.0.2.20", 6: "2001:db8::20" };

/**
 * A lost packet can only be waited for, so one that is expected gets long, and one that is not, a
 * moment.
 */
export async function pings(from, source, target, isExpected) {
  const wait = isExpected ? ["-w", "5", "-i", "0.2"] : ["-W", "0.25"];
  const { code } = await start([
    ...from.prefix,
    "ping",
    "-n",
    "-c",
    "1",
    ...wait,
    "-I",
    source,
    target,
  ]).done;
  return code === 0;
}

export const HERE = { prefix: [] };

/** For a neighbour that owns the BAD and GOOD addresses. */
export function withProbes(peer) {
  const all = [BAD[4], BAD[6], GOOD[4], GOOD[6]];
  /** Throws unless exactly these of its addresses fail to reach the target. */
  peer.expectBlocked = async (blocked, target = HOST) => {
    const reach = (source) =>
      pings(peer, source, target[source.includes(":") ? 6 : 4], !blocked.includes(source));
    const reached = await Promise.all(all.map(reach));
    const actual = all.filter((_, index) => !reached[index]);
    if (actual.join() !== all.filter((address) => blocked.includes(address)).join()) {
      throw new Error(`expected [${blocked}] to be blocked, but [${actual}] were`);
    }
  };
  return peer;
}

/** Such a neighbour, all of whose addresses are seen to get through at first. */
export async function addPeer() {
  const peer = withProbes(
    await addHost("outside", Object.values(HOST), [BAD, GOOD].flatMap(Object.values)),
  );
  await peer.expectBlocked([]);
  return peer;
}

export const DISCOVERY_RULES = [133, 134, 135, 136].map(
  (type) =>
    `-A kidobo-input -p ipv6-icmp -m icmp6 --icmpv6-type ${type} -m hl --hl-eq 255 -j RETURN`,
);

/** The name of one of the nftables back end's sets, which each load gives another suffix. */
export async function nftSet(stem) {
  return new RegExp(`@(${stem}\\w*)`).exec(await sh("nft -t list ruleset"))[1];
}

/** A command prefix under which these directories hold only the given files. */
export function withFiles(box, directories, files) {
  for (const [path, content] of Object.entries(files)) box.write(`mounts${path}`, content);
  const mounts = directories.map(
    (path) => `mkdir -p mounts${path}; mount --bind mounts${path} ${path};`,
  );
  return ["unshare", "--mount", "sh", "-ec", `${mounts.join(" ")} exec "$@"`, "sh"];
}

/** The two ways in which elements reach the kernel, each with the environment that chooses it. */
const WAYS = { netlink: {}, tools: { KIDOBO_DISABLE_NETLINK: "1" } };

/** Each flavour in each way, as `kernelSandbox` takes them. */
export const FLAVOURS_BOTH_WAYS = FLAVOURS.flatMap((flavour) => [flavour, `${flavour} by tools`]);

/** The elements of the sets that the rules use, as the tool lists them. */
export async function listed(flavour) {
  if (!flavour.startsWith("nftables"))
    return [...(await members("kidobo")), ...(await members("kidobo-v6"))];
  const sets = [...new Set((await sh("nft -t list ruleset")).match(/(?<=@)(?!drops_)\w+/g))];
  const text = await sh(sets.map((set) => `nft list set inet kidobo ${set}`).join("; "));
  return [...text.matchAll(/elements = \{([^}]*)/g)]
    .flatMap(([, elements]) => elements.split(",").map((element) => element.trim().split(" ")[0]))
    .sort();
}

/** What the kernel blocks, as the lines of an export. */
export async function blocked(flavour) {
  return sandbox({}, await listed(flavour)).exported();
}
