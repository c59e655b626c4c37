import { type Command, type Commands, defineCommand } from "./command.ts";

/** Each command is loaded only when it is called for. */
const load = (file: () => Promise<{ default: Command }>) => async (): Promise<Command> =>
  (await file()).default;

/** Help and the man page show the commands under these headings, in this order. */
const groups: Record<string, Commands> = {
  Everyday: {
    status: load(() => import("./commands/status.ts")),
    lookup: load(() => import("./commands/lookup.ts")),
    check: load(() => import("./commands/check.ts")),
    drops: load(() => import("./commands/drops.ts")),
    ban: load(() => import("./commands/ban.ts")),
    unban: load(() => import("./commands/unban.ts")),
    bans: load(() => import("./commands/bans.ts")),
    allow: load(() => import("./commands/allow.ts")),
  },
  Feeds: {
    sources: load(() => import("./commands/sources.ts")),
    sync: load(() => import("./commands/sync.ts")),
    export: load(() => import("./commands/export.ts")),
    publish: load(() => import("./commands/publish.ts")),
  },
  "History and undo": {
    history: load(() => import("./commands/history.ts")),
    diff: load(() => import("./commands/diff.ts")),
    rollback: load(() => import("./commands/rollback.ts")),
    resume: load(() => import("./commands/resume.ts")),
    confirm: load(() => import("./commands/confirm.ts")),
  },
  "Stopping and repairing": {
    disable: load(() => import("./commands/disable.ts")),
    enable: load(() => import("./commands/enable.ts")),
    flush: load(() => import("./commands/flush.ts")),
    repair: load(() => import("./commands/repair.ts")),
  },
  "Setting up": {
    setup: load(() => import("./commands/setup.ts")),
    init: load(() => import("./commands/init.ts")),
    doctor: load(() => import("./commands/doctor.ts")),
    config: load(() => import("./commands/config.ts")),
    completions: async () => (await import("./commands/completions.ts")).completionsFor(root),
    uninstall: load(() => import("./commands/uninstall.ts")),
  },
};

export const root: Command = defineCommand({
  meta: {
    description: "Block IP feeds in the Linux firewall, and tell which list holds an address",
    details: "With no command, kidobo shows its status.",
    examples: [
      "sudo kidobo setup",
      "kidobo lookup 203.0.113.7",
      'sudo kidobo ban 203.0.113.7 --for 4h --reason "ssh scan" --apply',
    ],
  },
  groups,
  subCommands: Object.assign({}, ...Object.values(groups)),
  synonyms: {
    ...{ block: "ban", deny: "ban", blacklist: "ban", unblock: "unban" },
    ...{ whitelist: "allow add", allowlist: "allow add", safelist: "allow add" },
    ...{ list: "bans, allow list or sources", feeds: "sources", update: "sync", install: "setup" },
    ...{ stats: "drops", report: "drops", dropped: "drops" },
    ...{ stop: "disable", pause: "disable", off: "disable", start: "enable", on: "enable" },
  },
  run: async (context) =>
    (await import("./commands/status.ts")).showStatus(context, { mayUseSudo: false }),
});
