import { type Command, defineCommand } from "./command.ts";

/** Each command is loaded only when it is called for. */
const load = (file: () => Promise<{ default: Command }>) => async (): Promise<Command> =>
  (await file()).default;

const status = load(() => import("./commands/status.ts"));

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
  subCommands: {
    setup: load(() => import("./commands/setup.ts")),
    init: load(() => import("./commands/init.ts")),
    doctor: load(() => import("./commands/doctor.ts")),
    sync: load(() => import("./commands/sync.ts")),
    status,
    lookup: load(() => import("./commands/lookup.ts")),
    check: load(() => import("./commands/check.ts")),
    ban: load(() => import("./commands/ban.ts")),
    unban: load(() => import("./commands/unban.ts")),
    bans: load(() => import("./commands/bans.ts")),
    allow: load(() => import("./commands/allow.ts")),
    sources: load(() => import("./commands/sources.ts")),
    export: load(() => import("./commands/export.ts")),
    publish: load(() => import("./commands/publish.ts")),
    history: load(() => import("./commands/history.ts")),
    diff: load(() => import("./commands/diff.ts")),
    rollback: load(() => import("./commands/rollback.ts")),
    resume: load(() => import("./commands/resume.ts")),
    confirm: load(() => import("./commands/confirm.ts")),
    config: load(() => import("./commands/config.ts")),
    repair: load(() => import("./commands/repair.ts")),
    disable: load(() => import("./commands/disable.ts")),
    enable: load(() => import("./commands/enable.ts")),
    flush: load(() => import("./commands/flush.ts")),
    uninstall: load(() => import("./commands/uninstall.ts")),
    completions: async () => (await import("./commands/completions.ts")).completionsFor(root),
  },
  synonyms: {
    ...{ block: "ban", deny: "ban", blacklist: "ban", unblock: "unban" },
    ...{ whitelist: "allow add", allowlist: "allow add", safelist: "allow add" },
    ...{ list: "bans, allow list or sources", feeds: "sources", update: "sync", install: "setup" },
    ...{ stop: "disable", pause: "disable", off: "disable", start: "enable", on: "enable" },
  },
  run: async (context, args) => (await status()).run(context, args),
});
