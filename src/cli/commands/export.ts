import type { Family } from "../../cidr/engine.ts";
import { EXPORT_FORMATS, type ExportFormat, exportList } from "../../publish/export.ts";
import { choice, defineCommand } from "../command.ts";

export default defineCommand({
  meta: {
    description: "Print the effective list",
    details:
      "This is what a sync would load from the local lists and the caches. " +
      "It needs neither the network nor privilege.",
    examples: [
      "kidobo export --family 4",
      "kidobo export --format nginx > /etc/nginx/conf.d/deny.conf",
    ],
  },
  args: {
    family: choice(["4", "6"], "Only this address family"),
    format: choice(Object.keys(EXPORT_FORMATS) as ExportFormat[]),
  },
  async run(context, { format = "cidr", family }) {
    for (const chunk of exportList(context, format, family && (Number(family) as Family))) {
      context.stdout.write(chunk);
      if (context.stdout.isClosed) break;
    }
  },
});
