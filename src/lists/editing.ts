import { type Context, configIfValid } from "../config/context.ts";
import type { Config } from "../config/schema.ts";
import { withLock } from "../system/lock.ts";
import { type ListFile, openLists } from "./files.ts";

/** Runs `edit` on the lists and the config under the edit lock, and saves its result. */
export function editLists<Result extends { edited: readonly ListFile[] }>(
  context: Context,
  edit: (files: readonly ListFile[], config?: Config) => Result | Promise<Result>,
): Promise<Result & { hasChangedLists: boolean }> {
  return withLock(context, "edit", async () => {
    const config = configIfValid(context);
    const files = openLists(context, config);
    const result = await edit(files, config);
    const changed = result.edited.filter(({ list }, at) => list !== files[at].list);
    for (const { save, list } of changed) await save?.(list);
    return { ...result, hasChangedLists: changed.length > 0 };
  });
}
