/** An address's country and owner, where the config names a database. */

import type { Context } from "../config/context.ts";
import type { Config } from "../config/schema.ts";
import type { Databases, Origin } from "../lookup/databases.ts";

export async function databasesOf(
  context: Context,
  config?: Config,
): Promise<Databases | undefined> {
  if (!config?.lookup.databases.length) return undefined;
  const { openDatabases } = await import("../lookup/databases.ts");
  return openDatabases(context, config.lookup.databases);
}

export function describeOrigin(origin: Origin | undefined): string {
  if (!origin) return "";
  const { country, asn, network_owner } = origin;
  return [country, asn && `AS${asn}`, network_owner].filter(Boolean).join(" ");
}
