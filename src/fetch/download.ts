import { ofetch } from "ofetch";
import { version } from "../../package.json";
import type { AcceptedSignature } from "../feeds/cache.ts";
import { decodeTransport, decompress } from "../formats/bytes/unpack.ts";
import { overCap } from "../formats/limits.ts";
import { describeError, errorCode, KidoboError } from "../system/errors.ts";
import { redactUrl } from "../system/redact.ts";

const MAX_REDIRECTS = 5;
const REDIRECT_STATUSES = [301, 302, 303, 307, 308];
/** The only answers that carry the whole list. 202, 204 and 206 are 2xx too, and do not. */
const LIST_STATUSES = [200, 203];

interface Request {
  readonly url: string;
  /** They are sent only to the URL's own origin, and not after a redirect to another. */
  readonly headers: Readonly<Record<string, string>>;
  readonly etag?: string;
  readonly lastModified?: string;
  /** The body is wanted as the file that was served, packed or not. */
  readonly isVerbatim?: boolean;
}

/** A server that sent a status has answered, even if `failure` says that the rest went wrong. */
export interface Answer {
  readonly status?: number;
  readonly headers?: Headers;
  /** There is a body only with a status that carries a list. */
  readonly body?: Buffer;
  /** The valid signature of the body or, with a 304, of the cached one. */
  readonly signed?: AcceptedSignature;
  readonly failure?: string;
  /**
   * Why a part of the body is from an earlier answer, as when only one family of a name resolves.
   */
  readonly partialFailure?: string;
  /** The server that never answered. */
  readonly silentHost?: string;
}

function headersFor(request: Request, target: URL): Headers {
  const headers = new Headers({ "user-agent": `kidobo/${version}`, "accept-encoding": "gzip" });
  if (request.etag) headers.set("if-none-match", request.etag);
  if (request.lastModified) headers.set("if-modified-since", request.lastModified);
  const { origin, username, password } = new URL(request.url);
  if (target.origin !== origin) return headers;
  if (username || password) {
    const unescaped = `${username}:${password}`.replace(/%([\da-f]{2})/gi, (_, hex: string) =>
      String.fromCharCode(Number.parseInt(hex, 16)),
    );
    headers.set("authorization", `Basic ${Buffer.from(unescaped, "latin1").toString("base64")}`);
  }
  for (const [name, value] of Object.entries(request.headers)) headers.set(name, value);
  return headers;
}

function redirectTarget(from: URL, location: string): URL {
  const target = URL.parse(location, from.href);
  if (target?.protocol === "https:" || (target?.protocol === "http:" && from.protocol === "http:"))
    return target;
  throw new KidoboError(
    target?.protocol === "http:"
      ? "refused a redirect from https to http"
      : "refused a redirect to a URL that is not http or https",
  );
}

async function receiveBody(response: Response, maxBytes: number): Promise<Buffer> {
  const { headers } = response;
  const length = headers.has("transfer-encoding")
    ? Number.NaN
    : Number.parseInt(headers.get("content-length") ?? "", 10);
  if (length > maxBytes) throw overCap(maxBytes);
  // A body of known length is bounded already, and can be taken whole without a second copy.
  if (length >= 0) return Buffer.from(await response.arrayBuffer());
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of response.body ?? []) {
    size += chunk.length;
    if (size > maxBytes) throw overCap(maxBytes);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

/** The libraries' own messages are not shown, since they quote the URL with its secrets. */
function describeFailure(error: unknown, hasStarted: boolean): string {
  if (error instanceof KidoboError) return error.message;
  const cause = error instanceof Error && error.cause ? error.cause : error;
  const code = errorCode(cause) ?? "";
  if (hasStarted) return "the body was cut off";
  if (/CERT|TLS|SSL|SIGNATURE|EPROTO/.test(code)) return `TLS failed (${code})`;
  if (/Refused|REFUSED/.test(code)) return "the connection was refused";
  if (/ENOTFOUND|EAI_|DNS/.test(code)) return "the host name does not resolve";
  const detail = code || describeError(cause).replace(/https?:\/\/\S+/g, redactUrl);
  return `the request failed (${detail})`;
}

/** One GET, with its redirects and body, under one deadline. Only an interrupt makes it throw. */
export async function download(
  request: Request,
  settings: { timeoutSecs: number; maxBodyBytes: number },
  interrupt: AbortSignal,
): Promise<Answer> {
  const controller = new AbortController();
  const signal = AbortSignal.any([controller.signal, interrupt]);
  const timer = setTimeout(() => controller.abort(), 1000 * settings.timeoutSecs);
  let response: Response | undefined;
  let target = new URL(request.url);
  let silentHost: string | undefined;
  try {
    for (let redirects = 0; ; redirects++) {
      const options = {
        headers: headersFor(request, target),
        signal,
        redirect: "manual",
        responseType: "stream",
        ignoreResponseError: true,
        retry: false,
        // `decompress` inflates instead, as it stops at the cap and notices data that is cut off.
        decompress: false,
        // This is the default, but stating it keeps an environment variable from switching it off.
        tls: { rejectUnauthorized: true },
      } as const;
      silentHost = target.hostname;
      response = await ofetch.raw(target.origin + target.pathname + target.search, options);
      silentHost = undefined;
      const location =
        REDIRECT_STATUSES.includes(response.status) && response.headers.get("location");
      if (!location) break;
      if (redirects === MAX_REDIRECTS) throw new KidoboError(`over ${MAX_REDIRECTS} redirects`);
      target = redirectTarget(target, location);
    }
    const { status, headers } = response;
    if (!LIST_STATUSES.includes(status)) return { status, headers };
    const packed = await receiveBody(response, settings.maxBodyBytes);
    const body = await (request.isVerbatim ? decodeTransport : decompress)(
      packed,
      settings.maxBodyBytes,
      headers.get("content-encoding")?.toLowerCase(),
    );
    return { status, headers, body };
  } catch (error) {
    interrupt.throwIfAborted();
    const failure = controller.signal.aborted
      ? `timed out after ${settings.timeoutSecs} s (remote.timeout_secs)`
      : describeFailure(error, LIST_STATUSES.includes(response?.status ?? 0));
    return { status: response?.status, failure, silentHost };
  } finally {
    clearTimeout(timer);
    // Drops any body that was left unread.
    controller.abort();
  }
}
