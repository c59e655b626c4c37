import { expect, test } from "bun:test";
import { readdirSync, readFileSync } from "node:fs";
import { sandbox } from "../support/sandbox.ts";

const RELEASED = `${import.meta.dir}/../support/released-units`;

/**
 * The units as 1.0 writes them under this root, for a binary elsewhere and a config of their own.
 */
function writeReleasedUnits(box) {
  const config = box.path("own.toml");
  for (const name of readdirSync(RELEASED)) {
    const unit = readFileSync(`${RELEASED}/${name}`, "utf8")
      .replace("Type=oneshot\n", `$&Environment=KIDOBO_ROOT=${box.root}\n`)
      .replace("ExecStart=/usr/bin/kidobo", `$& --config ${config}`)
      .replace("CacheDirectory=kidobo", `ReadWritePaths=${box.path("cache")}`)
      .replace("PrivateTmp=yes", `PrivateTmp=${/^(\/var)?\/tmp\//.test(box.root) ? "no" : "yes"}`)
      .replaceAll("/usr/bin/kidobo", "/opt/kidobo")
      .replaceAll("/etc/kidobo/config.toml", config)
      .replaceAll("/var/lib/kidobo", box.path("data"))
      .replaceAll("/var/cache/kidobo", box.path("cache"));
    box.write(`systemd/system/${name}`, unit);
  }
  return config;
}

const harms = async (box) =>
  (await box.ok("status --format json"))
    .json()
    .warnings.filter(({ name }) => name === "harmful_unit");

function createBox() {
  const box = sandbox();
  // These tests have no namespace of their own to show for it, so no firewall tool may run.
  for (const tool of [
    "ipset",
    "iptables",
    "ip6tables",
    "iptables-legacy",
    "ip6tables-legacy",
    "nft",
  ])
    box.shim(tool, "exit 1");
  return box;
}

test.each(["--systemd", "--update-units"])(
  "init %s replaces the units of 1.0, and keeps their config",
  async (flag) => {
    const box = createBox();
    const config = writeReleasedUnits(box);
    expect(await harms(box)).toHaveLength(2);
    const { stdout, stderr } = await box.ok(`init ${flag}`);
    expect([stdout.match(/^replaced /gm).length, stderr, await harms(box)]).toEqual([4, "", []]);
    expect(box.read("systemd/system/kidobo-repair.service")).toContain(
      ` --config ${config} repair\n`,
    );
    expect((await box.ok(`init ${flag}`)).stdout).not.toMatch(/^(created|replaced)/m);
  },
);

test("a unit that was edited is kept and named, with the harm that it does", async () => {
  const box = createBox();
  writeReleasedUnits(box);
  const edit = (name) =>
    box.write(name, box.read(name).replace("ProtectClock=yes", "ProtectClock=no"));
  const [rewire, repair] = ["rewire", "repair"].map(
    (name) => `systemd/system/kidobo-${name}.service`,
  );
  edit(rewire);
  await box.ok("init --systemd");
  edit(repair);
  const before = box.snapshot("systemd");
  const { stderr } = await box.ok("init --systemd");
  expect(stderr).toMatch(
    /rewire.service, which has been edited.*repair.service, which has been edited/s,
  );
  expect([box.snapshot("systemd"), await harms(box)]).toEqual([
    before,
    [
      {
        name: "harmful_unit",
        detail: expect.stringMatching(/firewalld cannot be restarted; it was edited/),
      },
    ],
  ]);
});

test("--update-units installs none where there are none", async () => {
  const box = createBox();
  const before = box.snapshot();
  expect([(await box.ok("init --update-units")).stdout, box.snapshot()]).toEqual(["", before]);
});
