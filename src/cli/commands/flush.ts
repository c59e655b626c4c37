import { flushCache, flushFirewall } from "../../apply/flush.ts";
import { readDisabled } from "../../record/switch.ts";
import { plural } from "../../system/text.ts";
import { defineCommand, toggle } from "../command.ts";

export default defineCommand({
  meta: {
    description: "Remove kidobo's rules and sets from the firewall",
    details:
      "The config, lists and caches stay, so the next sync or ban, a timer's too, puts " +
      "everything back. To keep it out, use `kidobo disable`.",
    examples: ["sudo kidobo flush", "sudo kidobo flush --cache-only"],
  },
  args: {
    "cache-only": toggle(
      "Leave the firewall alone, and delete the cached feeds but not the allowed names",
    ),
    yes: toggle("Accepted for the Rust kidobo's scripts; flush never asks"),
  },
  async run(context, args) {
    const { log } = context;
    if (args["cache-only"]) {
      log.success(`deleted the cache of ${plural(await flushCache(context), "feed")}`);
      return;
    }
    await flushFirewall(context);
    const end = readDisabled(context.paths) ? "it is enabled" : "the next sync or `--apply`";
    log.success(`flushed: kidobo blocks nothing until ${end}`);
  },
});
