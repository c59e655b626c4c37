/** What only a real process shows: its surroundings, pipes, signals, locks and privileges. */
import { expect, test } from "bun:test";
import { chmodSync, copyFileSync, existsSync, readFileSync } from "node:fs";
import { describeKernel, FLAVOURS, kernelSandbox, members, nftSet } from "../support/kernel.ts";
import { describeNeeding, isMet, PYTHON } from "../support/needs.ts";
import { BINARY, holdLock, sandbox, sh, start, until } from "../support/sandbox.ts";
import { serve } from "../support/server.ts";

test("the binary ignores bunfig.toml and .env, and needs nothing in its environment or beside it", async () => {
  const box = sandbox({}, "192.0.2.1");
  box.write("bunfig.toml", 'preload = ["./evil.js"]');
  box.write("evil.js", 'console.log("preloaded")');
  box.write(".env", `KIDOBO_ROOT=${box.root}`);
  copyFileSync(BINARY, box.path("kidobo"));
  expect(await sh("env -i ./kidobo config path", { cwd: box.root })).toBe(
    "/etc/kidobo/config.toml\n",
  );
  const { stdout, stderr } = await start([box.path("kidobo"), "export", "--log-level", "debug"], {
    env: { KIDOBO_ROOT: box.root },
  }).done;
  expect([stdout, stderr]).toEqual(["192.0.2.1/32\n", "debug: engine: WASM\n"]);
});

test("a closed pipe ends output quietly, and a full one is an error", async () => {
  const box = sandbox(
    {},
    Array.from({ length: 50_000 }, (_, index) => `10.${index >> 8}.${index & 255}.1`),
  );
  const script = (rest) =>
    start(["bash", "-o", "pipefail", "-c", `${BINARY} export ${rest}`], { env: box.env }).done;
  expect(await script("| head -n 1")).toMatchObject({
    code: 0,
    stdout: "10.0.0.1/32\n",
    stderr: "",
  });
  expect(await script(">/dev/full")).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("no space left"),
  });
});

test("--version, which has a way of its own to write, treats both alike", async () => {
  const script = (text) => start(["bash", "-o", "pipefail", "-c", text]).done;
  expect(await script(`(sleep 0.2; ${BINARY} --version) | true`)).toMatchObject({
    code: 0,
    stderr: "",
  });
  expect(await script(`${BINARY} --version >/dev/full`)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("no space left"),
  });
  expect((await script(`${BINARY} --version`)).stdout).toMatch(/^kidobo \d+\.\d+\.\d+\n$/);
});

test("too little address space is named as the cause", async () => {
  const { code, stderr } = await sandbox().start("ban 192.0.2.1", {
    prefix: ["prlimit", "--as=1000000000"],
  }).done;
  expect([code, stderr]).toEqual([
    1,
    expect.stringMatching(/ulimit -v allows 954 MB.*Lift the limit/s),
  ]);
});

const DENYING = `import ctypes, os, sys
PR_SET_MDWE = 65
assert ctypes.CDLL(None).prctl(PR_SET_MDWE, 1, 0, 0, 0) == 0
os.execvp(sys.argv[1], sys.argv[1:])`;
/** Linux can since 6.3. */
const canDeny = isMet("python3") && Bun.spawnSync([PYTHON, "-c", DENYING, "true"]).success;

test.skipIf(!canDeny)("a process that is denied executable memory is told of SELinux", async () => {
  const prefix = [PYTHON, "-c", DENYING];
  const { code, stderr } = await sandbox().start("ban 192.0.2.1", { prefix }).done;
  expect([code, stderr]).toEqual([1, expect.stringMatching(/memory.*SELinux/s)]);
});

test("lookup reads pipes, answers a stream as it comes, and can be interrupted", async () => {
  const box = sandbox({}, "192.0.2.0/24");
  const row = "192.0.2.1\tinternal:blocklist\t192.0.2.0/24\n";
  expect(await sh(`bash -c '${BINARY} lookup --file <(echo 192.0.2.1)'`, { env: box.env })).toBe(
    row,
  );
  expect((await box.ok("lookup --file /dev/stdin", { stdin: "192.0.2.1" })).stdout).toBe(row);

  const out = box.write("out", "");
  const child = Bun.spawn([BINARY, "lookup", "--extract", "--file", "-"], {
    env: box.env,
    stdin: "pipe",
    stdout: Bun.file(out),
    stderr: "ignore",
  });
  child.stdin.write("from 192.0.2.1 port 22\n");
  await until(() => readFileSync(out, "utf8") === row);
  child.kill("SIGINT");
  expect(await child.exited).toBe(130);
});

describeKernel("the lock", () => {
  test("flock(1) keeps sync and flush out, but no ban", async () => {
    const box = sandbox();
    await holdLock(box);
    for (const args of ["sync", "flush"])
      expect(await box.run(args)).toMatchObject({
        code: 1,
        stderr: expect.stringContaining("holds the lock"),
      });
    expect(box.mode("cache/sync.lock")).toBe(0o600);

    const hosts = Array.from({ length: 24 }, (_, index) => `10.0.${index}.1`);
    const bans = hosts.map((host) => box.start(`ban ${host} --apply`).done);
    expect((await Promise.all(bans)).map(({ code }) => code)).toEqual(hosts.map(() => 0));
    expect(await members("kidobo")).toEqual(hosts.sort());
  });

  test("--wait waits for the holder, but no longer than it says", async () => {
    const box = sandbox({}, "192.0.2.1");
    const holder = await holdLock(box);
    const patient = box.start("sync --wait 1m");
    expect((await box.run("sync --wait 1s")).code).toBe(1);
    holder.kill("SIGKILL");
    expect([(await patient.done).code, await members("kidobo")]).toEqual([0, ["192.0.2.1"]]);
  });

  test("a sync keeps flock(1) out, and when killed leaves no lock, even to a tool that lives on", async () => {
    const box = sandbox();
    // A child has the lock's descriptor until its exec, so the kill waits for every tool to start.
    const tools = ["ipset", "iptables", "ip6tables"];
    for (const tool of tools) box.shim(tool, `touch ${box.root}/${tool}-started; exec sleep 3`);
    const { child } = box.start("sync");
    await until(() => tools.every((tool) => existsSync(box.path(`${tool}-started`))));
    const tryLock = async () =>
      (await start(["flock", "-n", box.path("cache/sync.lock"), "true"]).done).code;
    expect(await tryLock()).toBe(1);
    child.kill("SIGKILL");
    await child.exited;
    expect(await tryLock()).toBe(0);
  });
});

describeKernel("root", () => {
  test("finds the tools with cron's PATH, and never in the working directory", async () => {
    const box = sandbox({}, "192.0.2.1");
    box.write("ipset", "#!/bin/sh\nexit 9", 0o755);
    await box.ok("sync", { env: { PATH: ".:/usr/bin:/bin" } });
    expect(await members("kidobo")).toEqual(["192.0.2.1"]);
  });

  test("syncs from a working directory that has been deleted", async () => {
    const box = sandbox({}, "192.0.2.1");
    await box.ok("sync", {
      prefix: ["sh", "-c", 'mkdir gone && cd gone && rmdir ../gone && exec "$@"', "sh"],
    });
    expect(await members("kidobo")).toEqual(["192.0.2.1"]);
  });

  test("protects the resolvers", async () => {
    const server = serve({ "/": "198.51.100.53\n198.51.100.55" });
    const box = sandbox({ remote: { urls: [server.url("/")] } });
    const file = box.write("resolv.conf", "# x\nnameserver 198.51.100.53\n");
    await box.ok("sync", {
      prefix: [
        "unshare",
        "--mount",
        "sh",
        "-c",
        `mount --bind ${file} /etc/resolv.conf && exec "$@"`,
        "sh",
      ],
    });
    expect(await members("kidobo")).toEqual(["198.51.100.55"]);
  });
});

describeKernel("an ordinary user", () => {
  /** Runs a command as nobody, with this sudoers rule in a mount namespace of its own. */
  async function asNobody(box, allowed) {
    copyFileSync(BINARY, box.path("kidobo"));
    await sh(`chown -R nobody ${box.root}`);
    const sudoers = box.write(
      "sudoers",
      `Defaults !fqdn\nroot ALL=(ALL) ALL\n${allowed ? `nobody ALL=(root) NOPASSWD: ${allowed}` : ""}\n`,
      0o440,
    );
    const script = `mount --bind ${sudoers} /etc/sudoers && hostname localhost && exec setpriv --reuid=nobody --regid=nogroup --clear-groups "$@"`;
    return (command, env) =>
      start(["unshare", "--mount", "--uts", "sh", "-c", script, "sh", ...command.split(" ")], {
        cwd: box.root,
        env: { ...box.env, ...env },
      }).done;
  }

  test.each(FLAVOURS)("syncs, checks and flushes through sudo on %s", async (flavour) => {
    const box = kernelSandbox(flavour, {}, ["192.0.2.1", "2001:db8::1"]);
    const tools =
      flavour === "nftables"
        ? ["nft"]
        : [
            "ipset",
            "iptables",
            "iptables-save",
            "iptables-restore",
            "ip6tables",
            "ip6tables-restore",
          ];
    const run = await asNobody(
      box,
      tools.map((tool) => Bun.which(tool, { PATH: box.env.PATH })).join(", "),
    );
    for (const command of ["doctor", "sync", "sync --force"])
      expect(await run(`./kidobo ${command}`)).toMatchObject({ code: 0 });
    for (const command of ["ban 2001:db8::9", "ban 2001:db8::19", "unban 2001:db8::9"])
      expect((await run(`./kidobo ${command} --apply --log-level debug`)).stderr).toContain(
        "changed in place",
      );
    expect((await run("./kidobo check 2001:db8::1 --format json")).json().verdict).toBe("blocked");
    expect([(await run("./kidobo flush")).code, await box.rules()]).toEqual([0, []]);
  });

  test.each(["hosts4", "networks4", "networks6"])(
    "notices through sudo that the nftables set %s was emptied",
    async (set) => {
      const box = kernelSandbox("nftables", {}, ["192.0.2.1", "198.51.100.0/24", "2001:db8::/32"]);
      const run = await asNobody(box, Bun.which("nft"));
      await run("./kidobo sync");
      for (const edit of ["ban 192.0.2.2", "ban 198.51.101.0/24", "unban 192.0.2.2"]) {
        await run(`./kidobo ${edit} --apply`);
        const { stderr } = await run("./kidobo repair --log-level debug");
        expect(stderr).not.toMatch(/repaired|ipset/);
      }
      await sh(`nft flush set inet kidobo ${await nftSet(set)}`);
      expect((await run("./kidobo status --format json")).json()).toMatchObject({
        ipv4: { wiring: "wrong", entries: null },
        pending: true,
      });
      expect((await run("./kidobo repair")).stderr).toContain("repaired");
      expect(await sh(`nft list set inet kidobo ${await nftSet(set)}`)).toContain("elements");
    },
  );

  test("without a sudo rule is told so, and can still preview, export and look up", async () => {
    const server = serve({ "/": "192.0.2.1" });
    const box = sandbox({ remote: { urls: [server.url("/")] } });
    const run = await asNobody(box);
    expect(await run("./kidobo sync")).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("through sudo without a password"),
    });
    await sh(`chown -R root ${box.root}`);
    await box.ok("sync");
    for (const command of ["sync --dry-run", "export", "lookup 192.0.2.1", "status"])
      expect(await run(`./kidobo ${command}`)).toMatchObject({ code: 0, stderr: "" });
  });

  test("is protected over SSH though sudo drops the variable", async () => {
    const box = sandbox({}, "192.0.2.1");
    const run = await asNobody(box, "ALL");
    const result = await run(`sudo -n env KIDOBO_ROOT=${box.root} ./kidobo sync`, {
      SSH_CONNECTION: "192.0.2.1 5 192.0.2.2 22",
    });
    expect(result).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("your SSH connection"),
    });
  });

  test("KIDOBO_SUDO makes root use sudo too", async () => {
    const box = sandbox();
    box.shim("sudo", 'echo "sudo $*" >&2; exit 1');
    expect((await box.run("sync", { env: { KIDOBO_SUDO: "1" } })).stderr).toMatch(
      /-n \S+ipset list/,
    );
  });
}, ["root", "sudo"]);

describeNeeding(["systemd-analyze"], "the units", () => {
  test("verify cleanly, and score at most 3.0", async () => {
    const box = sandbox();
    await box.ok("init --systemd");
    const cwd = box.path("systemd/system");
    expect(await sh("systemd-analyze verify ./*.service ./*.timer ./*.path 2>&1", { cwd })).toBe(
      "",
    );
    for (const name of ["sync", "boot", "rewire", "repair"]) {
      const report = await sh(`systemd-analyze security --offline=true ./kidobo-${name}.service`, {
        cwd,
      });
      expect(Number(/exposure level.*: ([\d.]+)/.exec(report)[1])).toBeLessThanOrEqual(3);
    }
  });

  test("are refused for a binary that others can replace", async () => {
    const box = sandbox();
    copyFileSync(BINARY, box.path("kidobo"));
    chmodSync(box.root, 0o777);
    const { code, stderr } = await start([box.path("kidobo"), "init", "--systemd"], { env: {} })
      .done;
    expect([code, stderr]).toEqual([1, expect.stringContaining("sudo install -m 755")]);
  });
});
