import { resolve } from "node:path";
import { feedTableLines } from "../../config/rewrite.ts";
import { PUBLISHED_LIST, publicKeyOf, publish } from "../../publish/publish.ts";
import { formatUnixTime } from "../../signing/term.ts";
import { usageError } from "../../system/errors.ts";
import { defineCommand, durationFlag, exclusive, toggle, valued } from "../command.ts";

const VALID_FOR_SECS = 2 * 86_400;

/** Only the operator knows where the directory is served. */
const URL_TO_FILL_IN = `https://YOUR-SERVER/${PUBLISHED_LIST}`;

export default defineCommand({
  meta: {
    description: "Write the effective list, signed, for other hosts to fetch",
    details:
      "It writes blocklist.txt and blocklist.txt.minisig, and prints the table that subscribers " +
      "paste into their config. The first run makes the key pair. " +
      "Run it again before the signature expires.",
    examples: [
      "sudo kidobo publish /var/www/html",
      "sudo kidobo publish /var/www/html --valid-for 6h",
      "sudo kidobo publish --public-key",
    ],
  },
  operands: { usage: "[DIR]" },
  args: {
    "valid-for": valued("DURATION", "How long the signature holds (default: 2d)"),
    "public-key": toggle("Print the public key, and publish nothing"),
    "secret-key": valued("PATH", "Use this key, and make it if it is not there"),
  },
  async run(context, args) {
    const { log, paths, stdout } = context;
    const [directory] = args._;
    const keyPath = resolve(args["secret-key"] ?? paths.signingKey);
    exclusive({ "--public-key": args["public-key"], DIR: directory });
    exclusive({ "--public-key": args["public-key"], "--valid-for": args["valid-for"] });
    if (args["public-key"]) return void stdout.write(`${await publicKeyOf(context, keyPath)}\n`);

    if (!directory) throw usageError("name the directory to publish in, or give --public-key");
    const validForSecs = durationFlag("valid-for", args["valid-for"]) ?? VALID_FOR_SECS;
    if (validForSecs === 0) throw usageError("--valid-for must be longer than 0");
    const options = { directory: resolve(directory), keyPath, validForSecs };
    const { path, isChanged, expires, publicKey, cautions } = await publish(context, options);
    const outcome = isChanged ? "written and signed" : "unchanged, signed anew";
    log.info(`${path}: ${outcome}, valid until ${formatUnixTime(expires)}`);
    // They are the same at every run, and cron would mail a warning each time.
    for (const caution of cautions) (log.isLive ? log.warn : log.info)(caution);
    const table = feedTableLines("remote", { url: URL_TO_FILL_IN, public_key: publicKey });
    stdout.write(`${table.join("\n")}\n`);
  },
});
