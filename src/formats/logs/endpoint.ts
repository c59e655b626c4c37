/** An address as a log writes one end of a connection: bare, in brackets, or with its port. */
import { scanBlock } from "../addresses/block.ts";

const BRACKETED = /^\[([^\]]*)\](?:[:#]\d{1,5})?$/i;
const ZONE = /%[\w.-]+/;
/** `:22` is the usual way, `#53` is BIND's, `/22` Cisco's and `.22` tcpdump's. */
const PORT = /[:#/.]\d{1,5}$/;

function asAddress(text: string): string | undefined {
  return !text.includes("/") && scanBlock(text) ? text : undefined;
}

/**
 * Returns the address alone. `2001:db8::7:4711` is a whole address, unless `hasPort` says that the
 * program always writes a port.
 */
export function addressOfEndpoint(written: string, hasPort = false): string | undefined {
  const whole = hasPort ? undefined : asAddress(written);
  if (whole) return whole;
  const bracketed = BRACKETED.exec(written)?.[1];
  const text = (bracketed ?? written).replace(ZONE, "");
  if (bracketed !== undefined) return asAddress(text);
  const withoutPort = asAddress(text.replace(PORT, ""));
  return hasPort ? (withoutPort ?? asAddress(text)) : (asAddress(text) ?? withoutPort);
}

/**
 * The address in the value of a field. Of a list, as in X-Forwarded-For, only the last counts: the
 * nearest proxy added that one, and the client may have typed the others.
 */
export function addressOfValue(value: string): string | undefined {
  if (value.includes("/")) return undefined;
  return addressOfEndpoint(value.slice(value.lastIndexOf(",") + 1).trim());
}
