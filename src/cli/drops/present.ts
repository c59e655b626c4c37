/** The end of `drops ADDRESS`: whether it is blocked now, and how to let it through. */

import { formatTarget, type Network, sizeOf } from "../../cidr/network.ts";
import { explainAll } from "../../lookup/explain.ts";
import { openSources } from "../../sources/consulted.ts";
import { checkAddress } from "../../status/check.ts";
import { showCheck } from "../check-output.ts";
import { hitRows, VERDICT_CELLS } from "../hits.ts";
import { Screen, topicRows } from "../screen.ts";
import type { DropReport } from "./report.ts";

/** The kernel can be asked about a single address only. For a range, the lists have to answer. */
export async function printPresent(
  { context, config }: DropReport,
  target: Network,
): Promise<void> {
  const screen = new Screen(context);
  screen.line("");
  if (sizeOf(target) > 1n) {
    const policy = openSources(context, config).policy();
    const [explanation] = explainAll(context.engine, policy, [target]);
    screen.table(topicRows({ "Lists now": [VERDICT_CELLS[explanation.verdict]] }));
    screen.table(hitRows(explanation), 2);
    screen.line(["dim", "The lists may await a sync. For a single address, the kernel is asked."]);
    return;
  }
  const result = await checkAddress(context, target);
  showCheck(screen, result);
  const isListed = result.explanation.verdict === "blocked";
  if (isListed && result.verdict !== "not_blocked")
    screen.line(`To let it through: kidobo allow add ${formatTarget(target)} --apply`);
  else if (result.verdict === "blocked") screen.line("To let it through: kidobo sync");
}
