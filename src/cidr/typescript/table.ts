import type { Engine, TableRequest } from "../engine.ts";
import { arrange, findMatches, firstSlot, hasMatch } from "../matches.ts";
import { TextBuffer } from "../print.ts";

const NEWLINE = Buffer.from("\n");

/** `tabulate`, built from an engine's other operations. */
export function* tabulate(
  engine: Engine,
  { targets, lists, missLabel, totals }: TableRequest,
): Generator<Uint8Array> {
  const { sorted, order } = arrange(engine, targets);
  const matches = findMatches(
    engine,
    lists.map(({ entries }) => entries),
    sorted,
  );
  const out = new TextBuffer();
  for (const slot of order) {
    const family = slot < firstSlot(sorted, 6) ? 4 : 6;
    const target = slot - firstSlot(sorted, family);
    for (let at = matches.starts[slot]; at < matches.starts[slot + 1]; at++) {
      const { label, entries } = lists[matches.lists[at]];
      out.addBlock(family, sorted[family], target, true);
      out.add(label);
      out.addBlock(family, entries[family], matches.entries[at], false);
      out.add(NEWLINE);
      if (out.isFull) yield out.take();
    }
    if (hasMatch(matches, slot)) totals.matched++;
    else if (missLabel.length > 0) {
      out.addBlock(family, sorted[family], target, true);
      out.add(missLabel);
      if (out.isFull) yield out.take();
    }
  }
  yield out.take();
  totals.targets += order.length;
}
