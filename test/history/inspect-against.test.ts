import { expect, test } from "bun:test";
import { describeKernel } from "../support/kernel.ts";
import { historyBox } from "./support.ts";

describeKernel("sources inspect --against, for a feed that is in the config", () => {
  test("judges its new answer beside the other feeds, even under a pin", async () => {
    const box = historyBox({ feed: "192.0.2.1", other: "192.0.2.5" });
    await box.sync();
    await box.ok("rollback 1 --source feed");
    box.publish({ feed: ["192.0.2.1", "192.0.2.3", "192.0.2.5"] });
    const lines = [1, 3, 5, 7].map(
      (host) => `sshd[1]: Invalid user a from 192.0.2.${host} port 22\n`,
    );
    const args = "sources inspect feed --against - --format json";
    const result = await box.ok(args, { stdin: lines.join("") });
    expect(result.json().against).toMatchObject({ clients: 4, blocked_clients: 3, new_clients: 2 });
    expect(result.stderr).toContain("feed is pinned");
  });
});
