import { formatTarget, type Network, sizeOf } from "../../cidr/network.ts";
import { parseTarget } from "../../formats/addresses/in-targets.ts";
import { describeDisabled, STILL_LOADED } from "../../record/switch.ts";
import { checkAddress } from "../../status/check.ts";
import { describeLimits } from "../../status/limits.ts";
import { EXIT, usageError } from "../../system/errors.ts";
import { quote } from "../../system/text.ts";
import { choice, defineCommand } from "../command.ts";
import { hitRows, hitsJson } from "../hits.ts";
import { Screen } from "../screen.ts";

const VERDICTS = {
  blocked: ["red", "blocked"],
  not_blocked: ["green", "not blocked"],
  unknown: ["yellow", "unknown"],
} as const;

function readAddress(text: string | undefined): Network {
  if (text === undefined) throw usageError("name an address to check");
  const address = parseTarget(text);
  if (address && sizeOf(address) === 1n) return address;
  const hint = address && "Use `kidobo lookup` for a range.";
  throw usageError(`${quote(text)} is not a single address`, hint);
}

export default defineCommand({
  meta: {
    description: "Ask the kernel whether an address is blocked now, and say why",
    details: "The exit code is 0 for blocked and for not blocked, and 1 if the answer is unknown.",
    examples: ["sudo kidobo check 203.0.113.7", "sudo kidobo check 2001:db8::1 --format json"],
  },
  operands: { usage: "IP" },
  args: { format: choice(["human", "json"]) },
  async run(context, args) {
    const address = readAddress(args._[0]);
    const { explanation, repliesPass, disabled, ...result } = await checkAddress(context, address);
    const { verdict, detail, pending, limits, warnings } = result;
    const screen = new Screen(context);
    const target = formatTarget(address);
    if (args.format === "json") {
      const facts = { replies_pass: repliesPass, disabled: disabled !== undefined };
      screen.json({ target, ...result, ...facts, ...hitsJson(explanation) });
    } else {
      screen.table([[["bold", target], VERDICTS[verdict], ["dim", detail]]]);
      screen.table(hitRows(explanation), 2);
      if (repliesPass)
        screen.line("Its replies to connections that this host opened pass (allow_replies).");
      const rest = verdict === "blocked" ? `, but ${STILL_LOADED}` : "";
      if (disabled) screen.line(["yellow", `${describeDisabled(disabled)}${rest}.`]);
      if (limits) screen.line(["yellow", `Limited: ${describeLimits(limits)}`]);
      if (pending) screen.line(`The next sync will ${verdict === "blocked" ? "un" : ""}block it.`);
      for (const warning of warnings) screen.line(["yellow", `Warning: ${warning.detail}`]);
    }
    return verdict === "unknown" ? EXIT.failure : EXIT.ok;
  },
});
