import { expect, test } from "bun:test";
import { readFileSync, statSync } from "node:fs";
import { dependencies, version } from "../../package.json";
import { createHost, describeBooted } from "../support/host.ts";
import { BAD } from "../support/kernel.ts";
import { describeNeeding, PROJECT } from "../support/needs.ts";
import { sh, tempDirectory } from "../support/sandbox.ts";

const PACKAGES = `${PROJECT}/dist/packages`;
const NOTICES = "THIRD-PARTY-NOTICES.txt";

const notices = () => readFileSync(`${PACKAGES}/${NOTICES}`, "utf8");
const rpmOf = (architecture) => `${PACKAGES}/kidobo-${version}-1.${architecture}.rpm`;

test("the notices hold Bun's, the LGPL, and every library's, also of those within others", () => {
  const text = notices();
  for (const [name, release] of Object.entries(dependencies))
    expect(text).toContain(`\n${name} ${release}`);
  for (const words of [
    "JavaScriptCore",
    "GNU LIBRARY GENERAL PUBLIC LICENSE",
    readFileSync(`${PROJECT}/node_modules/ufo/LICENSE`, "utf8").trimEnd(),
    "## smol-toml",
    "\nassemblyscript ",
    "no licence for kidobo itself",
  ])
    expect(text).toContain(words);
});

test.each(["x64", "arm64", "x64-musl", "arm64-musl"])("the .tar.xz for %s is whole", async (os) => {
  const name = `kidobo-${version}-linux-${os}`;
  const files = await sh(
    `tar -xf ${PACKAGES}/${name}.tar.xz; cd ${name}; test -x kidobo
    cmp kidobo ${PACKAGES}/kidobo-linux-${os}; cmp ${NOTICES} ${PACKAGES}/${NOTICES}
    grep -q 'kidobo ${version}' man/kidobo.8; find completions fail2ban -type f -size +0 | sort`,
    { cwd: tempDirectory(), env: { ...process.env, LC_ALL: "C" } },
  );
  expect(files.trim().split("\n")).toEqual([
    ...["_kidobo", "kidobo.bash", "kidobo.fish"].map((file) => `completions/${file}`),
    "fail2ban/kidobo.conf",
  ]);
  expect(statSync(`${PACKAGES}/${name}.tar.xz`).size).toBeLessThan(36e6);
});

test.each(["amd64", "arm64"])("the .deb for %s has the notices as its copyright", async (arch) => {
  const files = `dpkg-deb --fsys-tarfile ${PACKAGES}/kidobo_${version}_${arch}.deb`;
  expect(await sh(`${files} | tar -xO ./usr/share/doc/kidobo/copyright`)).toBe(notices());
});

describeBooted("the .deb", () => {
  test("needs only nftables, and points to setup", async () => {
    const host = await createHost({ install: false, system: "debian-13" });
    await host.copyIn(`${PACKAGES}/kidobo_${version}_amd64.deb`, "/srv/kidobo.deb");
    const installing = await host.sh(`dpkg --purge --force-depends ipset iptables
      dpkg -i /srv/kidobo.deb`);
    expect(installing).toContain("kidobo setup");
    await host.sh("sed -i /^backend/d /etc/kidobo/config.toml; kidobo setup --yes");
    await host.peer.expectBlocked(Object.values(BAD));
    expect(await host.sh("dpkg --remove kidobo 2>&1; nft list ruleset")).not.toMatch(
      /remain|table/,
    );
  });
});

describeNeeding(["rpm"], "the .rpm", () => {
  test("takes nftables in place of ipset and iptables", async () => {
    const needs = await sh(`rpm --dbpath ${tempDirectory()} -qp --requires ${rpmOf("x86_64")}`);
    expect(needs.match(/.*ipset.*/g)).toEqual(["(nftables or (ipset and iptables))"]);
  });

  test.each([
    ["x86_64", "x64"],
    ["aarch64", "arm64"],
  ])("for %s holds the binary as it was built, and the notices", async (architecture, platform) => {
    const query = `rpm --dbpath ${tempDirectory()} -qp ${rpmOf(architecture)}`;
    const digests = await sh(`${query} --qf '%{ARCH}\\n[%{FILEDIGESTS} %{FILENAMES}\\n]'`);
    const digestOf = (file) => Bun.SHA256.hash(readFileSync(`${PACKAGES}/${file}`), "hex");
    expect(digests).toStartWith(`${architecture}\n`);
    expect(digests).toContain(`${digestOf(`kidobo-linux-${platform}`)} /usr/bin/kidobo\n`);
    expect(digests).toContain(`${digestOf(NOTICES)} /usr/share/licenses/kidobo/${NOTICES}\n`);
  });

  describeBooted("under a booted systemd", () => {
    test("installs, upgrades without a flush, and leaves the operator's files", async () => {
      const host = await createHost({ install: false });
      const tool = `${tempDirectory()}/rpm.tar`;
      await sh(
        `tar -chPf ${tool} /usr/bin/rpm /usr/lib/rpm $(ldd /usr/bin/rpm | grep -o '/[^ ]*')`,
      );
      await host.copyIn(tool, "/srv/rpm.tar");
      await host.copyIn(rpmOf("x86_64"), "/srv/kidobo.rpm");
      // What it requires is installed, but by dpkg.
      // Debian's ipset.service is an alias, and nothing like the one that the .rpm is made for.
      await host.sh(`tar -xPf /srv/rpm.tar --skip-old-files; dpkg --purge ipset-persistent
        rpm -i --force-debian --nodeps /srv/kidobo.rpm
        kidobo init --systemd; kidobo ban 198.51.100.1 --apply`);
      expect(await host.sh("systemctl show --value -p FragmentPath kidobo-sync.timer")).toContain(
        "/lib/systemd/system/",
      );

      expect(await host.sh("systemctl show -p After kidobo-boot.service")).toContain(
        "ipset.service",
      );

      // Like an upgrade, this runs the removal scripts of the copy that it replaces.
      await host.sh("rpm --reinstall --force-debian --nodeps /srv/kidobo.rpm");
      await host.peer.expectBlocked(Object.values(BAD));
      expect(await host.sh("systemctl is-active kidobo-sync.timer")).toBe("active\n");

      await host.sh("mkdir /etc/sysconfig; iptables-save >/etc/sysconfig/iptables");
      expect(await host.sh("rpm -e --force-debian kidobo 2>&1")).toContain(
        "/etc/sysconfig/iptables names kidobo's sets",
      );
      expect(
        await host.sh(
          "ipset list -n; iptables -S; ip6tables -S; find /etc/systemd/system /usr/bin",
        ),
      ).not.toContain("kidobo");
      expect(await host.sh("cat /etc/kidobo/config.toml /var/lib/kidobo/blocklist.txt")).toMatch(
        /set_name.*198.51.100.1/s,
      );
    });
  });
});
