import { expect } from "bun:test";
import {
  chmodSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { stringifyTOML } from "confbox/toml";
import { run } from "../../src/cli/run.ts";
import { afterTest } from "./cleanup.ts";
import { PROJECT } from "./needs.ts";

export const BINARY = resolve(PROJECT, process.env.KIDOBO_TEST_BINARY ?? "dist/kidobo");

export function tempDirectory() {
  const path = mkdtempSync(join(tmpdir(), "kidobo-test-"));
  chmodSync(path, 0o755);
  afterTest(() => rmSync(path, { recursive: true, force: true }));
  return path;
}

const toResult = (code, stdout, stderr) => ({
  code,
  stdout,
  stderr,
  lines: stdout.split("\n").filter(Boolean),
  json: () => JSON.parse(stdout),
});

/** Starts a process. `done` gives its result, and `output` and `log` what it has printed so far. */
export function start(command, { stdin, ...options } = {}) {
  const input = stdin === undefined || stdin === "pipe" ? stdin : Buffer.from(stdin);
  const child = Bun.spawn(command, { ...options, stdin: input, stdout: "pipe", stderr: "pipe" });
  afterTest(() => child.kill("SIGKILL"));
  const [output, log] = [child.stdout, child.stderr].map((stream) => {
    const chunks = [];
    const soFar = () => Buffer.concat(chunks).toString();
    const reading = stream.pipeTo(new WritableStream({ write: (part) => void chunks.push(part) }));
    return { soFar, whole: reading.then(soFar) };
  });
  const done = Promise.all([child.exited, output.whole, log.whole]).then((parts) =>
    toResult(...parts),
  );
  return { child, done, output: output.soFar, log: log.soFar };
}

/** Runs a shell script that must succeed, and returns its output. */
export async function sh(script, options) {
  const { code, stdout, stderr } = await start(["sh", "-ec", script], options).done;
  if (code !== 0) throw new Error(`${script}\nfailed with ${code}: ${stdout}${stderr}`);
  return stdout;
}

export async function until(condition) {
  for (const deadline = Date.now() + 60_000; !(await condition()); await Bun.sleep(10)) {
    if (Date.now() > deadline) throw new Error(`still not true: ${condition}`);
  }
}

/** Has flock(1) take one of kidobo's locks, and returns that process. */
export async function holdLock(box, name = "sync") {
  const lock = box.write(`cache/${name}.lock`, "");
  const holder = start(["flock", "--no-fork", lock, "sh", "-c", "echo held; exec sleep 100"]);
  await until(() => holder.output() !== "");
  return holder.child;
}

async function runInProcess(argv, { env, cwd, stdin = "", terminal = false, answers, readWasm }) {
  const output = (chunks) => ({
    isTerminal: terminal,
    isClosed: false,
    columns: () => 80,
    write: (data) => chunks.push(Buffer.from(data)),
  });
  const [out, err] = [[], []];
  const input = (async function* () {
    for (const text of answers ?? [stdin]) yield Buffer.from(text);
  })();
  const streams = {
    stdin: { isTerminal: terminal, chunks: () => input },
    stdout: output(out),
    stderr: output(err),
  };
  const code = await run({
    ...streams,
    argv,
    env,
    cwd,
    readWasm,
    signal: new AbortController().signal,
  });
  return toResult(code, Buffer.concat(out).toString(), Buffer.concat(err).toString());
}

/**
 * A KIDOBO_ROOT of its own. Its config never reaches for GitHub unless a test points that at
 * loopback.
 */
export function sandbox(config = {}, blocklist = "") {
  const root = tempDirectory();
  const box = {
    root,
    env: { PATH: process.env.PATH, KIDOBO_ROOT: root },
    path: (name) => join(root, name),
    read: (name) => readFileSync(box.path(name), "utf8"),
    mode: (name) => statSync(box.path(name)).mode & 0o777,
    write(name, content, mode) {
      mkdirSync(dirname(box.path(name)), { recursive: true });
      writeFileSync(box.path(name), content, { mode });
      return box.path(name);
    },
    /** Each section is merged into what it was. */
    configure(sections) {
      for (const [name, keys] of Object.entries(sections))
        box.config[name] = { ...box.config[name], ...keys };
      box.write("config/config.toml", stringifyTOML(box.config));
    },
    config: { ipset: { set_name: "kidobo" }, safe: { include_github_meta: false } },
    list: (lines) => box.write("data/blocklist.txt", [lines].flat().join("\n")),
    cacheFile: (url, suffix) =>
      `cache/remote/${Bun.SHA256.hash(url, "hex").slice(0, 16)}.${suffix}`,
    /** Every file's content, to show that nothing changed. */
    snapshot: (directory = ".") =>
      Object.fromEntries(
        readdirSync(box.path(directory), { recursive: true, withFileTypes: true })
          .filter((entry) => entry.isFile())
          .map(({ parentPath, name }) => [
            join(parentPath, name),
            readFileSync(join(parentPath, name), "latin1"),
          ]),
      ),
    /** Always the binary. */
    start: (args, { env, prefix = [], ...options } = {}) =>
      start([...prefix, BINARY, ...words(args)], {
        cwd: root,
        ...options,
        env: { ...box.env, ...env },
      }),
    /**
     * The binary if KIDOBO_TEST_BINARY is set, else the source. A pretend terminal needs the
     * source.
     */
    run: (args, options = {}) =>
      process.env.KIDOBO_TEST_BINARY && !options.terminal && !options.readWasm
        ? box.start(args, options).done
        : runInProcess(words(args), { cwd: root, ...options, env: { ...box.env, ...options.env } }),
    async ok(args, options) {
      const result = await box.run(args, options);
      expect(result.code, result.stderr).toBe(0);
      return result;
    },
    exported: async () => (await box.ok("export")).lines,
    /** Puts a script ahead of a real tool, which it can call as "$real". */
    shim(tool, script) {
      box.write(`bin/${tool}`, `#!/bin/sh\nreal=${Bun.which(tool)}\n${script}\n`, 0o755);
      box.env.PATH = `${box.path("bin")}:${box.env.PATH}`;
    },
    removeShims: () => rmSync(box.path("bin"), { recursive: true }),
  };
  box.configure(config);
  box.list(blocklist);
  return box;
}

const words = (args) => (typeof args === "string" ? args.split(" ").filter(Boolean) : args);
