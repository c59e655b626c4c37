/** Runs nft, also beside the tables of other programs that it cannot cope with. */
import { KidoboError } from "../../system/errors.ts";
import {
  type RunOptions,
  type Script,
  type Tools,
  toBlob,
  toolMessage,
} from "../../system/tools.ts";
import { TABLE } from "./script.ts";

/** nft reads the sets of every table, and crashes on some that a newer nft has made. */
const hasCrashed = (error: unknown): boolean => /SIGSEGV|SIGABRT/.test(toolMessage(error) ?? "");

/** As its last command, this makes nft 1.0 read no other table, but every element of this one. */
const OWN_TABLE_ONLY = `list table ${TABLE}`;

/** If nft crashes on `usual`, `confined` does the same job without reading other tables. */
async function orConfined<Result>(
  usual: Promise<Result>,
  confined: () => Promise<Result>,
): Promise<Result> {
  try {
    return await usual.catch((error: unknown) =>
      hasCrashed(error) ? confined() : Promise.reject(error),
    );
  } catch (cause) {
    if (!hasCrashed(cause)) throw cause;
    throw new KidoboError(
      "nft crashes, as it does on the sets of a program that brings a newer nft",
      {
        cause,
        hint: 'Upgrade the nftables package, or set firewall.backend = "ipset".',
      },
    );
  }
}

/**
 * Of all the ways to list one table, only the terse listing of the whole ruleset spares nft 1.0
 * from fetching every element first. The text form is used because the JSON of some versions leaves
 * table flags out.
 */
export function listRuleset(tools: Tools): Promise<string> {
  return orConfined(tools.run("nft", ["-t", "list", "ruleset"]), async () => {
    const chains = await tools.run("nft", ["list", "chains"]);
    const hasTable = chains.includes(`table ${TABLE} {`);
    return (hasTable ? await tools.run("nft", ["-t", OWN_TABLE_ONLY]) : "") + chains;
  });
}

/** nft takes seconds over a full tally, and ten times as long on a host that is under a flood. */
const LISTING_SECS = 120;

/** The set with its elements, and with numbers for protocols. */
export function listSet(tools: Tools, name: string): Promise<string> {
  return tools.run("nft", ["-n", "-p", `list set ${TABLE} ${name}`], { extraSecs: LISTING_SECS });
}

/** One transaction. */
export async function runScript(
  tools: Tools,
  script: Script,
  { isDryRun, ...options }: RunOptions & { readonly isDryRun?: boolean } = {},
): Promise<void> {
  const args = ["-f", "-", ...(isDryRun ? ["--check"] : [])];
  // As a file, since nft before 1.0.2 cannot read from Bun's pipes.
  const input = toBlob(script);
  await orConfined(tools.run("nft", args, { ...options, input }), async () => {
    await tools.run("nft", [`add table ${TABLE}`]);
    return tools.run("nft", ["-t", ...args], {
      ...options,
      input: new Blob([input, OWN_TABLE_ONLY, "\n"]),
    });
  });
}

export async function deleteTable(tools: Tools): Promise<void> {
  await orConfined(tools.run("nft", [`delete table ${TABLE}`]), async () => {
    // Deleted by name, it could not be listed afterwards.
    const handle = /# handle (\d+)/.exec(await tools.run("nft", ["-a", "-t", OWN_TABLE_ONLY]))?.[1];
    return tools.run("nft", ["-t", `delete table inet handle ${handle}; ${OWN_TABLE_ONLY}`]);
  });
}
