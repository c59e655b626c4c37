/** The binary, its disks, its feeds and the real kernel, and what can be seen of them. */
import { existsSync, readdirSync } from "node:fs";
import { afterTest } from "../../support/cleanup.ts";
import { clockAhead, withDisks } from "../../support/disks.ts";
import { CLEAR, kernelSandbox } from "../../support/kernel.ts";
import { sh, until } from "../../support/sandbox.ts";
import { serve } from "../../support/server.ts";
import { ADDRESSES } from "./model.ts";

const WIPES = {
  all: CLEAR,
  rules: "iptables -F; ip6tables -F; nft flush table inet kidobo 2>&- || true",
  entries: `ipset flush; for set in $(nft -t list ruleset | grep -oE '(hosts|networks)[46]_\\w+'); do
    nft flush set inet kidobo $set; done`,
};

/** Returns a function that sends a packet from each address, and tells which did not arrive. */
async function createProbe() {
  const each = (verb) =>
    ADDRESSES.map((one) => `ip addr ${verb} ${one} dev lo ${one.includes(":") ? "nodad" : ""}`);
  await sh(each("add").join("; "));
  afterTest(() => sh(each("del").join("; ")));
  const arrived = new Set();
  async function open(hostname) {
    const socket = await Bun.udpSocket({
      hostname,
      socket: { data: (_, text) => arrived.add(`${text}`) },
    });
    afterTest(() => socket.close());
    return socket;
  }
  const targets = { 4: await open("127.0.0.1"), 6: await open("::1") };
  // Packets arrive in order, and the last of each family is never blocked.
  const sources = await Promise.all([...ADDRESSES, "127.0.0.1", "::1"].map(open));
  const names = [...ADDRESSES, "last4", "last:6"];
  return async () => {
    arrived.clear();
    for (const [index, name] of names.entries()) {
      const [family, address] = name.includes(":") ? [6, "::1"] : [4, "127.0.0.1"];
      sources[index].send(name, targets[family].port, address);
    }
    await until(() => arrived.has("last4") && arrived.has("last:6"));
    return ADDRESSES.filter((address) => !arrived.has(address));
  };
}

export async function createWorld(flavour, layout) {
  await sh(CLEAR);
  const server = serve();
  const box = kernelSandbox(flavour, { ipset: { layout }, safe: { protect_host: false } }, "#\n");
  box.configure({ firewall: { record_drops: true } });
  box.write("data/allowlist.txt", "#\n");
  await withDisks(box);
  const dropped = await createProbe();
  let [hour, copy] = [0, undefined];
  const start = (args, options) => box.start(args, { ...options, env: clockAhead(3600 * hour) });
  const json = async (args, stdin) => {
    const { code, lines, stdout, stderr } = await start(`${args} --format json`, { stdin }).done;
    return { code, stderr, value: stdin ? lines.map(JSON.parse) : JSON.parse(stdout) };
  };

  return {
    box,
    start,
    dropped,
    /** Makes the servers, the config and the clock what the model says. */
    follow({ served, config, safe, hour: now }) {
      hour = now;
      for (const [name, entries] of Object.entries(served))
        server.routes[`/${name}`] =
          entries?.join("\n") ?? (() => new Response("", { status: 500 }));
      const feeds = config.feeds.map((name) => ({ name, url: server.url(`/${name}`) }));
      const { backend } = config;
      box.configure({ remote: { feeds }, safe: { ips: safe["safe.ips"] }, firewall: { backend } });
      if (config.isBroken) box.write("config/config.toml", "[broken");
    },
    wipe: (part) => box.sh(WIPES[part]),
    async saveCopy() {
      const hasTable = (await sh("nft list tables")).includes("kidobo");
      const tools = hasTable
        ? { "nft -f -": "nft list table inet kidobo" }
        : {
            "ipset restore -exist": "ipset save",
            "iptables-restore": "iptables-save",
            "ip6tables-restore": "ip6tables-save",
          };
      copy = [];
      for (const [load, save] of Object.entries(tools)) copy.push([load, await box.sh(save)]);
    },
    /** False if there is none. A part that no longer fits fails, as it would at a boot. */
    async loadCopy() {
      for (const [load, stdin] of copy ?? []) await sh(`${load} || true`, { env: box.env, stdin });
      return copy !== undefined;
    },
    newestCheckpoint() {
      const directory = box.inside("data/history/checkpoints");
      const names = existsSync(directory) ? readdirSync(directory) : [];
      return Math.max(0, ...names.map((name) => Number(/^(\d+)-.*json$/.exec(name)?.[1] ?? 0)));
    },
    /** What kidobo says of itself. */
    async ask(address, isConfigValid) {
      const [past, check, status] = await Promise.all([
        json("lookup --at now --file -", ADDRESSES.join("\n")),
        isConfigValid && json(`check ${address}`),
        isConfigValid && json("status"),
      ]);
      const blocked = past.value.filter(({ verdict }) => verdict === "blocked");
      return {
        past: past.code === 0 ? blocked.map(({ target }) => target).sort() : undefined,
        pause: /after `kidobo (\w+)`/.exec(past.stderr)?.[1],
        verdict: check?.value?.verdict,
        status: status?.value,
      };
    },
  };
}
