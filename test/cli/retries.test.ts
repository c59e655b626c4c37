/** A list that never came is asked for again, and every message says when. */
import { expect, test } from "bun:test";
import { describeKernel, members } from "../support/kernel.ts";
import { sandbox } from "../support/sandbox.ts";
import { serve } from "../support/server.ts";

const HOUR = 3_600_000;

/** Its server fails once, during setup. */
async function afterFailedSetup(headers) {
  const server = serve({ "/feed": () => new Response("", { status: 503, headers }) });
  const box = sandbox({
    remote: { feeds: [{ url: server.url("/feed"), min_interval_secs: 7200 }] },
  });
  const { stderr } = await box.run("setup --yes");
  server.routes["/feed"] = "192.0.2.1";
  return { server, box, stderr };
}

describeKernel("a list that never came", () => {
  test.each(["setup --yes", "sync --force"])("is asked for again by %s", async (command) => {
    const { server, box, stderr } = await afterFailedSetup();
    expect(stderr).toMatch(/503.*next try is after \d.*`kidobo sync --force` tries at once/);
    await box.ok("sync");
    expect(server.requests).toHaveLength(1);
    await box.ok(command);
    expect(await members("kidobo")).toEqual(["192.0.2.1"]);
    await box.ok(command);
    expect(server.requests).toHaveLength(2);
  });

  test.each(["setup --yes", "sync --force"])("waits out a pause, even for %s", async (command) => {
    const { server, box } = await afterFailedSetup({ "retry-after": "600" });
    expect((await box.run(command)).stderr).toMatch(
      /asked for a pause until \d.*next try is after.*--force` tries after the pause/,
    );
    expect(server.requests).toHaveLength(1);
  });

  test("has its next try in every message", async () => {
    const { box } = await afterFailedSetup();
    for (const command of ["sync --offline", "sync --dry-run", "export", "status", "sources"]) {
      const { stdout, stderr } = await box.run(`${command} --log-level debug`);
      expect(stdout + stderr, command).toMatch(/503.*next try/);
    }
    const [{ next_try }] = (await box.ok("status --format json")).json().feeds;
    expect(Date.parse(next_try) - Date.now()).toBeWithin(1.9 * HOUR, 2 * HOUR + 1000);
  });
});
