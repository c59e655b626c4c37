import { defineCommand, toggle } from "../command.ts";
import { runAdd, runRemove } from "../entries/edit.ts";
import { LISTING_FLAGS, runListing } from "../entries/listing.ts";
import { ADD_FLAGS, GROUP_FLAGS, REMOVE_FLAGS, TARGET_OPERANDS } from "../entries/request.ts";

const add = defineCommand({
  meta: {
    description: "Allow addresses, names, networks or countries, whatever lists them",
    details: "Every sync that uses the network resolves a name anew.",
    examples: [
      'kidobo allow add 198.51.100.0/24 --reason "office" --apply',
      "kidobo allow add 203.0.113.7 --for 1d",
      "kidobo allow add home.example.net",
      "kidobo allow add --country nz",
    ],
  },
  operands: TARGET_OPERANDS,
  args: { ...GROUP_FLAGS, ...ADD_FLAGS, yes: toggle("Ask nothing") },
  run: (context, args) => runAdd(context, "safelist", args),
});

const remove = defineCommand({
  meta: { description: "Remove allowances", examples: ["kidobo allow remove 198.51.100.0/24"] },
  operands: TARGET_OPERANDS,
  args: { ...GROUP_FLAGS, ...REMOVE_FLAGS },
  run: (context, args) => runRemove(context, "safelist", args),
});

const list = defineCommand({
  meta: {
    description: "List allowances, and safe.ips of the config",
    examples: ["kidobo allow list --format json"],
  },
  args: LISTING_FLAGS,
  run: (context, args) => runListing(context, "safelist", args),
});

export default defineCommand({
  ...list,
  meta: {
    description: "Manage allowances, which beat every ban and feed",
    details: "With no command, this lists them.",
    examples: [add.meta.examples[0], "kidobo allow list"],
  },
  subCommands: { add: async () => add, remove: async () => remove, list: async () => list },
});
