/** What the formats of `drops` share. */

import type { Network } from "../../cidr/network.ts";
import type { Context } from "../../config/context.ts";
import type { Config } from "../../config/schema.ts";
import type { DropLog } from "../../drops/read.ts";
import type { DropView } from "../../drops/view.ts";
import type { Databases } from "../../lookup/databases.ts";
import { counted } from "../../system/text.ts";

export interface DropReport extends DropView {
  readonly context: Context;
  readonly config: Config;
  /** The address or range that was asked for. */
  readonly within: Network | undefined;
  readonly top: number | undefined;
  readonly databases: Databases | undefined;
}

export const describeUnrecorded = ({ unrecorded }: DropLog): string =>
  `Unrecorded: ${counted(unrecorded, "packet")}, which came in a flood or had no port`;
