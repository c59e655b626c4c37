import { expect, test } from "bun:test";
import { FIELD_RULES } from "../../src/formats/fields/rules.ts";
import { describeKernel } from "../support/kernel.ts";
import { sandbox } from "../support/sandbox.ts";
import { serve } from "../support/server.ts";

const EVENTS = "dst_ip,src_ip,range\n198.51.100.9,192.0.2.7,192.0.2.0/24\n";

describeKernel("sources inspect", () => {
  test("quotes the rule that decided each field", async () => {
    const command = `sources inspect ${serve({ "/events": EVENTS }).url("/events")}`;
    const box = sandbox({});
    const { network, bystander } = FIELD_RULES;
    expect(JSON.parse((await box.ok(`${command} --format json`)).stdout).reasons).toEqual([
      { field: "src_ip", taken: true, rule: "network", sentence: network.sentence },
      { field: "dst_ip", taken: false, rule: "bystander", sentence: bystander.sentence },
      { field: "range", taken: false, rule: "network", sentence: network.sentence },
    ]);
    const { stdout } = await box.ok(command);
    expect(stdout).toContain(`src_ip taken, range left out: ${network.sentence}`);
    expect(stdout).toContain(`dst_ip left out: ${bystander.sentence}`);
  });
});
