/** `--format targets`: bare addresses for `ban --file -`, without those that are protected. */

import type { Engine } from "../../cidr/engine.ts";
import { addBlockAt, findMatches, hasMatch, targetAt } from "../../cidr/matches.ts";
import { formatTarget, type Network } from "../../cidr/network.ts";
import { TextBuffer } from "../../cidr/print.ts";
import { findProtections, type Protections, sourcesKeptFromBans } from "../../lookup/protection.ts";
import { isPrivate, privateGuard } from "../../policy/guards.ts";
import { plural } from "../../system/text.ts";
import type { Lookup, Printer } from "./printer.ts";

const MOST_NOTES = 20;
const NEWLINE = Buffer.from("\n");

/** Finds the first target that is private, and not protected. */
function findPrivate(
  engine: Engine,
  { sorted, order, protectionAt }: Protections,
): Network | undefined {
  const near = findMatches(engine, [privateGuard(engine).entries], sorted);
  const found = order.find(
    (slot) => hasMatch(near, slot) && !protectionAt(slot) && isPrivate(targetAt(sorted, slot)),
  );
  return found === undefined ? undefined : targetAt(sorted, found);
}

export function targetsPrinter({ context, config, sources, extracted }: Lookup): Printer {
  const { engine, stdout, log } = context;
  const areClients = extracted === "clients";
  const protecting = sourcesKeptFromBans(context, config, sources, areClients);
  let leftOut = 0;
  let firstPrivate: Network | undefined;
  if (extracted === "mentions") {
    log.warn(
      "every mention counts, so a relay, a resolver or a typed user name may be among these " +
        "targets; add --clients to count only where each line came from",
    );
  }

  const out = new TextBuffer();
  return {
    print(targets) {
      const protections = findProtections(engine, protecting, targets);
      const { sorted, order, protectionAt } = protections;
      if (areClients) firstPrivate ??= findPrivate(engine, protections);
      for (let at = 0; at < order.length; at++) {
        const protectedBy = protectionAt(order[at]);
        if (!protectedBy) {
          addBlockAt(out, sorted, order[at], true);
          out.add(NEWLINE);
          if (out.isFull) stdout.write(out.take());
        } else if (++leftOut <= MOST_NOTES) {
          const [target, entry] = [targetAt(sorted, order[at]), protectedBy.entry].map(
            formatTarget,
          );
          log.warn(`left out ${target}: ${protectedBy.source} protects ${entry}`);
        }
      }
      stdout.write(out.take());
    },
    finish() {
      if (leftOut > MOST_NOTES)
        log.warn(`left out ${plural(leftOut - MOST_NOTES, "more protected target")}`);
      if (!firstPrivate) return;
      const kept = `kept the private address ${formatTarget(firstPrivate)}, which may be your proxy`;
      log.warn(`${kept}; safe.protect_private = true leaves such addresses out`);
    },
  };
}
