/** The output of `sync --dry-run`. */

import { requireCapacity } from "../apply/capacity.ts";
import { FAMILIES } from "../cidr/engine.ts";
import { formatTarget } from "../cidr/network.ts";
import { blockCounts, formatLines } from "../cidr/sets.ts";
import type { Context } from "../config/context.ts";
import { firewallSettings } from "../config/settings.ts";
import { effectOf } from "../history/changes.ts";
import { readApplied } from "../record/record.ts";
import { readDisabled } from "../record/switch.ts";
import { type Preview, previewSync } from "../sync/preview.ts";
import type { SyncOptions } from "../sync/sync.ts";
import { plural } from "../system/text.ts";
import { showChanges } from "./changes.ts";
import { effectJson } from "./history-output.ts";
import { Screen } from "./screen.ts";

function showPreview(context: Context, preview: Preview): void {
  const { counts, blocked: added, freed: removed } = preview;
  const { config } = preview.inputs;
  const screen = new Screen(context);
  const [toAdd, toRemove] = [added, removed].map((list) => blockCounts(context.engine, list));
  if (!preview.hasBaseline)
    screen.line("No loaded list is on record, so everything counts as added.");
  for (const family of toRemove[6] > 0 ? FAMILIES : firewallSettings(config).families) {
    const size = `${plural(counts[family], "entry", "entries")} of at most ${config.ipset.maxelem}`;
    const changes = `${toAdd[family]} to add, ${toRemove[family]} to remove`;
    screen.line(["bold", `IPv${family}: ${size}; ${changes}`]);
    showChanges(context, "+", family, added[family]);
    showChanges(context, "-", family, removed[family]);
  }
}

function previewJson({ engine, paths }: Context, preview: Preview): object {
  const { counts, blocked, freed, hasBaseline, cutOff } = preview;
  const [added, removed] = [blocked, freed].map((list) =>
    FAMILIES.flatMap((family) => formatLines(engine, family, list[family])),
  );
  const settings = firewallSettings(preview.inputs.config);
  const hasSameRules = Bun.deepEquals(readApplied(paths)?.settings, settings);
  const isSame = hasBaseline && hasSameRules && added.length + removed.length === 0;
  return {
    changed: !isSame && !readDisabled(paths),
    has_baseline: hasBaseline,
    entries_ipv4: counts[4],
    entries_ipv6: counts[6],
    ...effectJson(effectOf(engine, preview)),
    locks_out: cutOff ? formatTarget(cutOff) : null,
    added,
    removed,
  };
}

export async function dryRun(
  context: Context,
  options: SyncOptions,
  isJson: boolean,
): Promise<void> {
  const preview = await previewSync(context, options);
  if (isJson) new Screen(context).json(previewJson(context, preview));
  else showPreview(context, preview);
  requireCapacity(context.engine, preview.inputs.config, preview.counts, () => preview.decision);
}
