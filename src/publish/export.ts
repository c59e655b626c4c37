/** The effective list as text, in the formats of other tools. */

import type { Engine, Family, LineStyle, Networks } from "../cidr/engine.ts";
import { formatChunks, ONE_PER_LINE } from "../cidr/sets.ts";
import type { Context } from "../config/context.ts";
import { firewallSettings } from "../config/settings.ts";
import type { FirewallSettings } from "../firewall/firewall.ts";
import { fillScript } from "../firewall/ipset/sets.ts";
import { elementList } from "../firewall/nftables/script.ts";
import { readInputs, requireOpenLists } from "../sources/inputs.ts";
import { decideOn } from "../sources/policy.ts";
import { localWarnings, missingFeedWarnings, readerWarnings } from "../sources/report.ts";

interface Export {
  readonly engine: Engine;
  readonly settings: FirewallSettings;
  readonly list: Networks;
  readonly families: readonly Family[];
}

type Writer = (what: Export) => Iterable<string | Uint8Array>;

const lineWriter = (style: LineStyle): Writer =>
  function* ({ engine, list, families }) {
    for (const family of families) yield* formatChunks(engine, family, list[family], style);
  };

export const EXPORT_FORMATS = {
  cidr: lineWriter(ONE_PER_LINE),
  *ipset({ engine, settings, list, families }) {
    for (const family of families)
      yield* fillScript(engine, settings, settings.setNames[family], family, list);
  },
  /** This uses a table of its own, since `inet kidobo` belongs to the nftables back end. */
  *nft({ engine, list, families }) {
    for (const family of families) {
      const [table, set] = ["inet kidobo_export", `blocklist_v${family}`];
      const type = `type ipv${family}_addr; flags interval`;
      const opening = `table ${table} {\n  set ${set} {\n    ${type}\n`;
      yield `${opening}  }\n}\nflush set ${table} ${set}\n${opening}`;
      yield* elementList(engine, family, list[family]);
      yield "  }\n}\n";
    }
  },
  nginx: lineWriter({ before: "deny ", after: ";\n" }),
  *json({ engine, list, families }) {
    const style = { before: ',\n    "', after: '"' };
    for (const family of families) {
      yield `${family === families[0] ? "{" : ","}\n  "ipv${family}": [`;
      let commaToSkip = 1;
      for (const chunk of formatChunks(engine, family, list[family], style)) {
        yield chunk.subarray(commaToSkip);
        commaToSkip = 0;
      }
      yield commaToSkip ? "]" : "\n  ]";
    }
    yield "\n}\n";
  },
} satisfies Record<string, Writer>;

export type ExportFormat = keyof typeof EXPORT_FORMATS;

/**
 * The list is made from the local lists and the caches. Each chunk is valid only until the next is
 * asked for, so a caller that keeps one must copy it.
 */
export function exportList(
  context: Context,
  format: ExportFormat,
  only?: Family,
  inputs = readInputs(context),
): Iterable<string | Uint8Array> {
  const { engine, log } = context;
  requireOpenLists(inputs);
  const { effective: list, warnings } = decideOn(context, inputs);
  const finders = [localWarnings, missingFeedWarnings, readerWarnings];
  for (const warning of [...finders.flatMap((find) => find(inputs)), ...warnings])
    log.warn(warning);
  const settings = firewallSettings(inputs.config);
  return EXPORT_FORMATS[format]({
    engine,
    settings,
    list,
    families: only ? [only] : settings.families,
  });
}
