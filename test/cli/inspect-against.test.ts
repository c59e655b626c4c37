import { expect, test } from "bun:test";
import { sandbox } from "../support/sandbox.ts";
import { serve } from "../support/server.ts";

/** An access log with this many lines for each client. */
const accessLog = (hits: Record<string, number>): string =>
  Object.entries(hits)
    .map(([client, count]) =>
      `${client} - - [21/Dec/2026:10:00:00 +0000] "GET /203.0.113.99 HTTP/1.1" 200 1\n`.repeat(
        count,
      ),
    )
    .join("");

function boxWith(feed: string[], hits: Record<string, number>, config = {}, bans = "") {
  const box = sandbox(config, bans);
  const path = box.write("feed.txt", `${feed.join("\n")}\n`);
  const log = box.write("access.log", accessLog(hits));
  const args = ["sources", "inspect", path, "--against", log];
  const against = async (...more: string[]) =>
    (await box.run([...args, ...more, "--format", "json"])).json().against;
  return { box, path, log, args, against };
}

test("it counts the clients that a feed would block, and those that it alone would", async () => {
  const hits = { "203.0.113.1": 2, "192.0.2.1": 9, "2001:db8::1": 3, "203.0.113.2": 5 };
  const { box, path, args, against } = boxWith(
    ["203.0.113.0/24", "2001:db8::/64"],
    hits,
    {},
    "203.0.113.1",
  );
  const before = box.snapshot();
  expect(await against()).toEqual({
    ...{ clients: 4, hits: 19, blocked_clients: 3, blocked_hits: 10, new_clients: 2, new_hits: 8 },
    ...{ spared_clients: 0, spared_hits: 0, freed_clients: 0, freed_hits: 0 },
    heaviest: [
      { address: "203.0.113.2", hits: 5, blocked_now: false, listed_by: [] },
      { address: "2001:db8::1", hits: 3, blocked_now: false, listed_by: [] },
      { address: "203.0.113.1", hits: 2, blocked_now: true, listed_by: ["internal:blocklist"] },
    ],
  });
  const { stdout } = await box.ok(args);
  expect(stdout).toContain("Would block  3 clients (75%) with 10 hits (52.6%)");
  expect(stdout).toContain("203.0.113.1  2 hits, blocked now (internal:blocklist)");
  expect((await box.ok(`sources inspect ${path} --format json`)).json().against).toBeNull();
  expect(box.snapshot()).toEqual(before);
});

test("safelists, guards, the prefix limit and enable_ipv6 spare a client", async () => {
  const feed = ["203.0.113.0/24", "10.0.0.0/8", "127.0.0.1", "64.0.0.0/4", "2001:db8::/64"];
  const spared = ["203.0.113.1", "10.0.0.1", "127.0.0.1", "64.0.0.1", "2001:db8::1"];
  const hits = Object.fromEntries([...spared, "203.0.113.2"].map((client) => [client, 2]));
  const config = {
    safe: { ips: ["203.0.113.1"], protect_private: true },
    ipset: { enable_ipv6: false },
  };
  // The operator's own ban of a guarded address is not the feed's doing.
  const { against } = boxWith(feed, hits, config, "10.0.0.1");
  expect(await against()).toMatchObject({
    ...{ blocked_clients: 1, spared_clients: 5, spared_hits: 10 },
    heaviest: [{ address: "203.0.113.2" }],
  });
});

test("a feed that a sync would refuse blocks nobody, and says why", async () => {
  const feed = Array.from({ length: 140 }, (_, index) => `${index + 11}.0.0.0/8`);
  const { box, args, against } = boxWith(feed, { "11.0.0.1": 1 });
  expect(await against()).toMatchObject({ clients: 1, blocked_clients: 0, heaviest: [] });
  const { code, stdout } = await box.run(args);
  expect([code, stdout]).toEqual([1, expect.stringContaining("nobody, as a sync would refuse")]);
});

test("a safelist tells which blocked clients it would let in", async () => {
  const hits = { "203.0.113.1": 2, "203.0.113.2": 5, "192.0.2.1": 1 };
  const { box, args, against } = boxWith(["203.0.113.0/24"], hits, {}, "203.0.113.1\n192.0.2.1");
  expect(await against("--safelist")).toMatchObject({
    ...{ blocked_clients: 0, freed_clients: 1, freed_hits: 2 },
    heaviest: [{ address: "203.0.113.1", hits: 2 }],
  });
  expect((await box.ok([...args, "--safelist"])).stdout).toContain("Would let in  1 client");
});

test("several logs add up, compressed or piped, and the ten heaviest of many are shown", async () => {
  const many = Array.from(
    { length: 70_000 },
    (_, at) => `198.${18 + (at >> 16)}.${(at >> 8) & 255}.${at & 255}`,
  );
  const { box, args } = boxWith(["198.19.0.0/16"], Object.fromEntries(many.map((one) => [one, 1])));
  const packed = box.write("old,1.gz", Bun.gzipSync(accessLog({ "198.19.0.7": 3 })));
  const more = ["--against", packed, "--against", "-", "--format", "json"];
  const stdin = accessLog({ "198.19.0.9": 5 });
  const { against } = (await box.ok([...args, ...more], { stdin })).json();
  expect(against).toMatchObject({
    clients: 70_000,
    hits: 70_008,
    blocked_clients: 4464,
    blocked_hits: 4472,
  });
  expect(against.heaviest.map(({ hits }) => hits)).toEqual([6, 4, 1, 1, 1, 1, 1, 1, 1, 1]);
  expect(against.heaviest[0].address).toBe("198.19.0.9");
});

test("a log without a client warns, with advice that works here", async () => {
  const { box, log, args, against } = boxWith(["203.0.113.0/24"], {});
  const empty = await box.ok(args);
  expect(empty.stderr).toContain(`no client was found in ${log}`);
  expect(empty.stdout).not.toContain("Would block");

  box.write("access.log", '{"alpha":"203.0.113.1","beta":"192.0.2.1"}\n');
  expect((await box.ok(args)).stderr).toContain("choose one with --log-field");
  expect(await against("--log-field", "alpha")).toMatchObject({ clients: 1, blocked_clients: 1 });
  const wrong = await box.run([...args, "--log-field", "gamma"]);
  expect([wrong.code, wrong.stderr]).toEqual([1, expect.stringContaining("--log-field")]);
  expect((await box.run([...args.slice(0, 3), "--log-field", "alpha"])).code).toBe(2);
  expect((await box.run([...args, `${log}.1`])).stderr).toContain("Repeat --against for each");
});

test("a missing log fails before the server is asked", async () => {
  const server = serve({ "/feed": "203.0.113.1\n" });
  const box = sandbox();
  const args = ["sources", "inspect", server.url("/feed"), "--against", box.path("gone.log")];
  const { code, stderr } = await box.run(args);
  expect([code, stderr]).toEqual([1, expect.stringContaining("gone.log")]);
  expect(server.requests).toEqual([]);
});

test("a present feed that has no cache yet is named", async () => {
  const config = { safe: { urls: ["http://127.0.0.1:9/cdn"] } };
  const { box, args } = boxWith(["203.0.113.1"], { "203.0.113.1": 1 }, config);
  expect((await box.ok(args)).stderr).toContain("/cdn: not applied: nothing is cached yet");
});
