import { KidoboError } from "../../system/errors.ts";
import { confirmTrial } from "../../undo/trial.ts";
import { defineCommand } from "../command.ts";

export default defineCommand({
  meta: {
    description: "Keep the change of a waiting `sync --try`",
    details: "Run it over a new connection, which shows that you can still get in.",
    examples: ["sudo kidobo confirm"],
  },
  async run(context) {
    if (await confirmTrial(context)) return void context.log.success("confirmed: the change stays");
    throw new KidoboError("no `sync --try` is waiting", {
      hint: "If one has run out, `kidobo status` shows its pins, and `kidobo resume` ends them.",
    });
  },
});
