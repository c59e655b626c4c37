import { describe, expect, test } from "bun:test";
import { existsSync, readFileSync } from "node:fs";
import { version } from "../../package.json";
import { parseCommandLine } from "../../src/cli/arguments.ts";
import { allCommands } from "../../src/cli/command.ts";
import { root } from "../../src/cli/root.ts";
import { describeNeeding, PROJECT } from "../support/needs.ts";
import { sandbox, sh } from "../support/sandbox.ts";

test("--version", async () =>
  expect((await sandbox().ok("--version")).stdout).toBe(`kidobo ${version}\n`));

test("every command has help that fits 80 columns, with examples that parse", async () => {
  const box = sandbox();
  for (const [
    path,
    {
      meta: { examples },
    },
  ] of await allCommands(root)) {
    const { stdout, lines } = await box.ok([...path, "--help"]);
    expect(stdout).toContain(`Examples:\n  ${examples[0]}`);
    expect(lines.filter((line) => line.length > 80)).toEqual([]);
    for (const example of examples)
      await parseCommandLine(root, /kidobo ([^|>)]*)/.exec(example)[1].match(/"[^"]*"|\S+/g));
  }
});

describe("the commands are shown in groups, the everyday ones first", () => {
  const names = Object.keys(root.subCommands);

  test("by --help", async () => {
    const { stdout } = await sandbox().ok("--help");
    const [commands] = stdout.split("\nOptions:");
    expect(commands.match(/^.+(?=:$)/gm)).toEqual(Object.keys(root.groups));
    expect(commands).toMatch(/\n\nEveryday:\n {2}status .*\n {2}lookup /);
    expect(commands.match(/(?<=^ {2})\w+/gm)).toEqual(names);
    expect((await sandbox().ok("allow --help")).stdout).toContain("\nCommands:\n  add ");
  });

  test("by the man page", async () => {
    const page = await Bun.$`${process.execPath} ${PROJECT}/scripts/packaging/man.ts`.text();
    expect(page.match(/(?<=^\.SH "COMMANDS: ).*(?=")/gm)).toEqual(
      Object.keys(root.groups).map((heading) => heading.toUpperCase()),
    );
    expect(page).toContain('EVERYDAY"\n.SS "\\&kidobo status ');
    expect([...new Set(page.match(/(?<=^\.SS "\\&kidobo )\w+/gm))]).toEqual(names);
  });
});

test.each([
  ["synk", 'unknown command "synk"\n  Did you mean sync?'],
  ["sync --dryrun", 'unknown flag "--dryrun"\n  Did you mean --dry-run?'],
  ["sync --no-force", "unknown flag"],
  ["sync -x", "unknown flag"],
  ["sync now", 'unknown argument "now"'],
  ["sync --force=no", "takes no value"],
  ["sync --max-age soon", "must be a duration"],
  ["sync --offline --allow-network", "exclude each other"],
  ["constructor", "unknown command"],
  ["--log-level loud export", "must be one of"],
  ["export --family 5", "must be one of 4, 6"],
  ["export --format", "needs a value"],
  ["lookup", "name an address"],
  ["lookup 192.0.2.1 --file x", "exclude each other"],
  ["ban --file a --file b", "exclude each other"],
  ["lookup --file a --top 0", "number from 1"],
  ["lookup --file a --only blocked,banned", 'not_listed, not "banned"'],
  ["check 192.0.2.0/24", "not a single address"],
  ["ban", "name at least one target"],
  ["ban 192.0.2.1 --apply --no-apply", "exclude each other"],
  ["ban 192.0.2.1 --for 0m", "longer than zero"],
  ["unban --all", "needs --tag"],
  ["unban 192.0.2.1 --tag a --all", "exclude each other"],
  ["ban 192.0.2.1 --tag a=b", "one word"],
  ["bans --limit 0", "number from 1"],
  ["allow --all add 192.0.2.1", "unknown flag"],
  ["completions csh", "name a shell"],
])("`%s` is a usage error", async (args, message) => {
  expect(await sandbox().run(args)).toMatchObject({
    code: 2,
    stdout: "",
    stderr: expect.stringContaining(message),
  });
});

test("--log-level goes anywhere, in any case, and only debug shows a stack", async () => {
  const box = sandbox({}, "oops");
  for (const args of ["--log-level ERROR export", "export --log-level=Error"])
    expect((await box.ok(args)).stderr).toBe("");
  expect((await box.ok("export")).stderr).toContain("skipped 1 invalid line: line 1");
  expect((await box.run("export --config nowhere")).stderr).not.toContain("    at ");
  expect((await box.run("export --config nowhere --log-level debug")).stderr).toContain("    at ");
});

describe("init", () => {
  test("creates what is missing and overwrites nothing", async () => {
    const box = sandbox({}, "192.0.2.1");
    const env = { KIDOBO_ROOT: box.path("fresh") };
    await box.ok("init", { env });
    expect(box.read("fresh/config/config.toml")).toBe(
      await Bun.file(`${PROJECT}/config.example.toml`).text(),
    );
    expect(
      ["data/blocklist.txt", "data/allowlist.txt", "cache/remote"].filter(
        (name) => !existsSync(box.path(`fresh/${name}`)),
      ),
    ).toEqual([]);
    expect(existsSync(box.path("fresh/systemd"))).toBe(false);

    box.write("systemd/system/kidobo-sync.timer", "mine");
    const before = box.snapshot();
    await box.ok("init --systemd");
    expect(box.snapshot()).toMatchObject(before);
    expect(box.read("systemd/system/kidobo-sync.service")).toContain(
      `Environment=KIDOBO_ROOT=${box.root}\n`,
    );
  });

  test("quotes a path in a unit, or refuses it", async () => {
    const box = sandbox();
    await box.ok("init --systemd", { env: { KIDOBO_ROOT: box.path("a b%c") } });
    expect(box.read("a b%c/systemd/system/kidobo-boot.service")).toContain(
      `Environment="KIDOBO_ROOT=${box.root}/a b%%c"`,
    );
    expect(
      (await box.run("init --systemd", { env: { KIDOBO_ROOT: box.path("a\nExecStart=x") } }))
        .stderr,
    ).toContain("cannot hold");
  });
});

test("config show gives effective values without secrets, and config path the file", async () => {
  const feeds = [{ url: "https://me:SECRET@example.org/?key=SECRET", headers: { Key: "SECRET" } }];
  const box = sandbox({ remote: { feeds } });
  const { stdout } = await box.ok("config show");
  expect(stdout).not.toContain("SECRET");
  expect(Bun.TOML.parse(stdout)).toEqual((await box.ok("config show --format json")).json());
  expect(Bun.TOML.parse(stdout).ipset.set_name_v6).toBe("kidobo-v6");
  expect((await box.ok("config path --config other.toml")).stdout).toBe(`${box.root}/other.toml\n`);
});

describeNeeding(["bash", "zsh", "fish"], "completions", () => {
  const DRIVERS = {
    bash: (file, line) =>
      `bash -c 'source ${file}; COMP_WORDS=(${line} ""); COMP_CWORD=$((\${#COMP_WORDS[@]}-1)); _kidobo; printf "%s\\n" "\${COMPREPLY[@]}"'`,
    zsh: (file, line) =>
      `zsh -fc 'compdef() {}; _describe() { print -l -- \${(P)2} }; source ${file}; words=(${line} ""); CURRENT=$#words; _kidobo'`,
    fish: (file, line) =>
      `fish -N -c 'source ${file}; complete -C "${line} "; complete -C "${line} --"'`,
  };

  test.each(Object.keys(DRIVERS))("work in %s", async (shell) => {
    const box = sandbox();
    const file = box.write("script", (await box.ok(`completions ${shell}`)).stdout);
    const offered = async (line) =>
      (await sh(DRIVERS[shell](file, line), { env: { ...box.env, HOME: box.root } })).match(
        /^[^\s:]+/gm,
      );
    expect(await offered("kidobo")).toEqual(
      expect.arrayContaining(["sync", "lookup", "--log-level"]),
    );
    expect(await offered("kidobo --config x allow add")).toEqual(
      expect.arrayContaining(["--for", "--no-apply"]),
    );
    expect(await offered("kidobo allow")).not.toContain("sync");
    expect(await offered("kidobo export --format")).toEqual(
      expect.arrayContaining(["nginx", "nft"]),
    );
  });
});

test("completions offer files for a key file, and none for a field", async () => {
  const { lines } = await sandbox().ok("completions fish");
  const offersFiles = (flag) => lines.find((line) => line.includes(` -l ${flag} `)).includes(" -F");
  expect(["secret-key", "field"].map(offersFiles)).toEqual([true, false]);
});

test.each([
  ["block", "ban"],
  ["whitelist", "allow add"],
  ["list", "bans, allow list or sources"],
])("%s, as other tools say, gets a suggestion", async (word, own) => {
  expect((await sandbox().run(word)).stderr).toContain(`Did you mean ${own}?`);
});

test("the timer is mentioned only where there is one", async () => {
  const box = sandbox();
  expect((await box.ok("ban 192.0.2.1")).stdout).not.toContain("timer");
  box.write("systemd/system/timers.target.wants/kidobo-sync.timer", "");
  expect((await box.ok("ban 192.0.2.2")).stdout).toContain("or wait for the timer");
});

test("a config in a legacy code page is read, named and kept so", async () => {
  const box = sandbox();
  const text = `${box.read("config/config.toml")}# f\xfcr\n[[remote.feeds]]\npath = "a"\nname = "B\xfcro \x80"\n`;
  const path = box.write("config/config.toml", Buffer.from(text, "latin1"));
  expect((await box.ok("sources")).stdout).toContain("Büro €");
  expect((await box.ok("sync --dry-run")).stderr).toContain("read as Windows-1252");
  await box.ok("sources add http://127.0.0.1:9/b --name é");
  expect(readFileSync(path, "latin1")).toMatch(/# f\xfcr.*B\xfcro \x80.*name = "\xe9"/s);
  expect((await box.run("sources add http://127.0.0.1:9/c --name ж")).stderr).toContain("UTF-8");
  box.write("config/config.toml", Buffer.from(`${text}f\xfcr = 1`, "latin1"));
  expect((await box.run("sources")).stderr).toContain("is not UTF-8");
});

test("`config show` writes control characters as TOML 1.0 has them", async () => {
  const name = "a\u009b\u007f\u202eb";
  const box = sandbox({ lookup: { databases: [`/${name}`] } });
  const { stdout } = await box.ok("config show");
  expect(stdout).toContain(String.raw`/a\u009b\u007f\u202eb`);
  expect(Bun.TOML.parse(stdout).lookup.databases).toEqual([`/${name}`]);
});
