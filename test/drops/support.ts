import { addPeer, BAD, HOST, kernelSandbox } from "../support/kernel.ts";
import { send } from "../support/packets.ts";
import { serve } from "../support/server.ts";

/** A sandbox that records drops, with one named feed for each key of `feeds`, and a neighbour. */
export async function dropBox(flavour, feeds = { feed: Object.values(BAD) }, config = {}) {
  const server = serve({});
  const box = kernelSandbox(flavour, { firewall: { record_drops: true } });
  box.configure({
    remote: { feeds: Object.keys(feeds).map((name) => ({ name, url: server.url(`/${name}`) })) },
    ...config,
  });
  const peer = await addPeer();
  const toHost = (packet) => ({ to: HOST[packet.from.includes(":") ? 6 : 4], ...packet });
  Object.assign(box, {
    peer,
    publish(lists) {
      for (const [name, lines] of Object.entries(lists))
        server.routes[`/${name}`] = `${[lines].flat().join("\n")}\n`;
    },
    receive: (...packets) => send(peer, ...packets.map(toHost)),
    drops: async (args = "", options) =>
      (await box.ok(`drops ${args} --format json`, options)).json(),
    /** The packets of each address, as in `{ "192.0.2.10": 3 }`. */
    counts: async (args, options) =>
      Object.fromEntries(
        (await box.drops(args, options)).addresses.map((one) => [one.address, one.packets]),
      ),
  });
  box.publish(feeds);
  return box;
}

export const TERMINAL = { terminal: true, env: { NO_COLOR: "1" } };
