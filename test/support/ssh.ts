/** A booted server with a real sshd, whose user `ops` has sudo. */
import { createHost } from "./host.ts";
import { HOST } from "./kernel.ts";
import { sh, start, tempDirectory, until } from "./sandbox.ts";

export async function createSshHost({ usesPam = true, install = true, system } = {}) {
  const host = await createHost({ feed: "203.0.113.0/24", install, system });
  const key = `${tempDirectory()}/key`;
  await sh(`ssh-keygen -q -t ed25519 -N '' -f ${key}`);
  await host.copyIn(`${key}.pub`, "/etc/ssh/keys");
  await host.sh(`for user in ops other; do useradd -m -p '*' $user; done; echo 'ops ALL=NOPASSWD: ALL' >/etc/sudoers.d/ops
    hostname | sed 's/^/127.0.0.1 /' >>/etc/hosts
    printf 'AuthorizedKeysFile /etc/ssh/keys\\nUsePAM ${usesPam ? "yes" : "no"}\\n' >/etc/ssh/sshd_config.d/test.conf
    systemctl start ssh`);
  if (install) await host.sh("kidobo init --systemd").then(host.stopTimer);
  const options = `-F /dev/null -i ${key} -o StrictHostKeyChecking=no -o UserKnownHostsFile=/dev/null -o LogLevel=error`;
  host.ssh = (from, command, user = "ops", { terminal = true } = {}) =>
    start(
      [
        ...host.peer.prefix,
        "ssh",
        ...options.split(" "),
        terminal ? "-tt" : "-T",
        "-b",
        from,
        `${user}@${HOST[from.includes(":") ? 6 : 4]}`,
        ...(command ? [command] : []),
      ],
      { stdin: "pipe" },
    );
  host.logIn = async (from, user) => {
    const session = host.ssh(from, undefined, user);
    await until(async () => (await host.sh("who")).includes(`(${from})`));
    return async () => {
      session.child.stdin.write("exit\n");
      await session.done;
      await until(
        async () =>
          !(
            await host.sh(
              "who; grep -Ls closing /run/systemd/sessions/*[0-9] | xargs -r cat || true",
            )
          ).includes(from),
      );
    };
  };
  host.publish = (lines) =>
    host.sh(`printf '%s\\n' ${lines.join(" ")} >/srv/feeds/feed; kidobo flush --cache-only`);
  return host;
}
