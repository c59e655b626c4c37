import { existsSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { type Environment, isTruthy } from "../system/environment.ts";

export type Paths = ReturnType<typeof resolvePaths>;

function findRoot(env: Environment, cwd: string): string | undefined {
  if (env.KIDOBO_ROOT) return resolve(cwd, env.KIDOBO_ROOT);
  const isSandboxed =
    isTruthy(env.KIDOBO_TEST_SANDBOX) && !isTruthy(env.KIDOBO_DISABLE_TEST_SANDBOX);
  return isSandboxed ? resolve(cwd, env.TMPDIR || "/tmp", "kidobo-tests") : undefined;
}

function repositoryConfig(directory: string): string | undefined {
  if (!existsSync(join(directory, ".git")))
    return directory === "/" ? undefined : repositoryConfig(dirname(directory));
  const path = join(directory, "config.toml");
  return existsSync(path) ? path : undefined;
}

export function resolvePaths(env: Environment, cwd: string, explicitConfig?: string) {
  const root = findRoot(env, cwd);
  const place = (underRoot: string, system: string): string =>
    root ? join(root, underRoot) : system;
  const usual = join(place("config", "/etc/kidobo"), "config.toml");
  const mayFallBack = isTruthy(env.KIDOBO_ALLOW_REPO_CONFIG_FALLBACK) && !existsSync(usual);
  const data = place("data", "/var/lib/kidobo");
  const cache = place("cache", "/var/cache/kidobo");
  // It stays outside the root, which may be the very disk that cannot be written.
  const run = root ? `/run/kidobo/${Bun.hash(root).toString(16)}` : "/run/kidobo";
  return {
    /** Set when everything lives under one directory instead of the system's. */
    root,
    /** The config file in use, whether or not it exists. */
    config: explicitConfig
      ? resolve(cwd, explicitConfig)
      : (mayFallBack && repositoryConfig(cwd)) || usual,
    usualConfig: usual,
    hasExplicitConfig: Boolean(explicitConfig),
    dataDirectory: data,
    blocklist: join(data, "blocklist.txt"),
    allowlist: join(data, "allowlist.txt"),
    rustBans: join(data, "temporary-bans.toml"),
    pins: join(data, "pins.json"),
    history: join(data, "history"),
    checkpoints: join(data, "history/checkpoints"),
    versions: join(data, "history/versions"),
    drops: join(data, "drops.sqlite"),
    signingKey: join(data, "signing.key"),
    cacheDirectory: cache,
    /** A directory for each role of a feed. */
    feedCaches: {
      blocklist: join(cache, "remote"),
      safelist: join(cache, "safe"),
      only: join(cache, "only"),
    },
    feedHealth: join(cache, "feed-health.json"),
    lastSync: join(cache, "last-sync.json"),
    appliedFeeds: join(cache, "applied.index"),
    appliedOwn: join(cache, "applied-own.index"),
    lock: (name: string): string => join(cache, `${name}.lock`),
    /** It is in memory, for the markers that no disk takes. */
    runDirectory: run,
    /** It is in memory too, since the kernel counts its changes anew after a boot. */
    lastLook: `${run}.look`,
    /** In the order in which they are tried. */
    markerDirectories: [data, cache, run],
    unitDirectory: place("systemd/system", "/etc/systemd/system"),
  } as const;
}
