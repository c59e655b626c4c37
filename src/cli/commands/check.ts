import { formatTarget, type Network, sizeOf } from "../../cidr/network.ts";
import { parseTarget } from "../../formats/addresses/in-targets.ts";
import { checkAddress } from "../../status/check.ts";
import { EXIT, usageError } from "../../system/errors.ts";
import { quote } from "../../system/text.ts";
import { showCheck } from "../check-output.ts";
import { choice, defineCommand } from "../command.ts";
import { hitsJson } from "../hits.ts";
import { Screen } from "../screen.ts";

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
    const result = await checkAddress(context, address);
    const screen = new Screen(context);
    if (args.format === "json") {
      const { explanation, repliesPass, disabled, ...rest } = result;
      const facts = { replies_pass: repliesPass, disabled: disabled !== undefined };
      screen.json({ target: formatTarget(address), ...rest, ...facts, ...hitsJson(explanation) });
    } else showCheck(screen, result);
    return result.verdict === "unknown" ? EXIT.failure : EXIT.ok;
  },
});
