/** `--format targets`: bare addresses for `ban --file -`, without those that are protected. */

import type { TargetQueue } from "../../cidr/engine.ts";
import { formatTarget, type Network } from "../../cidr/network.ts";
import { sourcesKeptFromBans, withProtection } from "../../lookup/protection.ts";
import { isPrivate } from "../../policy/guards.ts";
import { writeAll } from "../../system/streams.ts";
import { plural } from "../../system/text.ts";
import type { Lookup, Printer } from "./printer.ts";

const MOST_NOTES = 20;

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

  function* lines(targets: TargetQueue): Generator<string> {
    for (const [target, protectedBy] of withProtection(engine, protecting, targets)) {
      if (!protectedBy) {
        if (areClients && !firstPrivate && isPrivate(target)) firstPrivate = target;
        yield `${formatTarget(target)}\n`;
      } else if (++leftOut <= MOST_NOTES) {
        const { source, entry } = protectedBy;
        log.warn(`left out ${formatTarget(target)}: ${source} protects ${formatTarget(entry)}`);
      }
    }
  }

  return {
    print: (targets) => writeAll(stdout, lines(targets)),
    finish() {
      if (leftOut > MOST_NOTES)
        log.warn(`left out ${plural(leftOut - MOST_NOTES, "more protected target")}`);
      if (!firstPrivate) return;
      const kept = `kept the private address ${formatTarget(firstPrivate)}, which may be your proxy`;
      log.warn(`${kept}; safe.protect_private = true leaves such addresses out`);
    },
  };
}
