/** With `allow_replies`, a ban still bans, and nobody else is hurt. */
import { expect, test } from "bun:test";
import { afterTest } from "../support/cleanup.ts";
import {
  addHost,
  addNamespace,
  addPeer,
  BAD,
  describeKernel,
  FLAVOURS,
  HERE,
  HOST,
  kernelSandbox,
  withFiles,
} from "../support/kernel.ts";
import { PYTHON } from "../support/needs.ts";
import { sh, start, until } from "../support/sandbox.ts";

const REPLIES = { firewall: { allow_replies: true } };

/** Joins its standard input and output to one TCP connection, which it opens or accepts. */
const TALK = `
import os, select, socket, sys
own, other, port = sys.argv[1], sys.argv[2], int(sys.argv[3])
if other == "-":
    listener = socket.create_server((own, port), family=socket.AF_INET6 if ":" in own else socket.AF_INET)
    os.write(2, b"listening")
    line = listener.accept()[0]
else: line = socket.create_connection((other, port), source_address=(own, 0))
os.write(2, b"connected")
while True:
    for ready in select.select([0, line], [], [])[0]:
        if ready == 0: line.sendall(os.read(0, 65536))
        else: os.write(1, line.recv(65536))`;

let nextPort = 7100;

/** Both ends, the server's first. Each has `say`, and `heard` for all that has reached it. */
async function connect([serverHost, serverAddress], [clientHost, clientAddress]) {
  const port = String(nextPort++);
  function end({ prefix }, own, other) {
    const talk = start([...prefix, PYTHON, "-S", "-c", TALK, own, other, port], {
      stdin: "pipe",
    });
    return { ...talk, heard: talk.output, say: (text) => void talk.child.stdin.write(text) };
  }
  const server = end(serverHost, serverAddress, "-");
  await until(() => server.log().includes("listening"));
  const client = end(clientHost, clientAddress, serverAddress);
  await until(() => server.log().includes("connected"));
  return [server, client];
}

async function tell(from, to, text) {
  from.say(text);
  await until(() => to.heard().endsWith(text));
}

for (const flavour of FLAVOURS) {
  describeKernel(`allow_replies on ${flavour}`, () => {
    test.each([4, 6])("spares only what this host opened, over IPv%i", async (family) => {
      const [peer, box] = [await addPeer(), kernelSandbox(flavour, REPLIES)];
      const [here, there] = [
        [HERE, HOST[family]],
        [peer, BAD[family]],
      ];
      // No rule tracks connections yet. Once one does, the server speaks first.
      const [server, oldClient] = await connect(here, there);
      await box.ok("sync");
      await tell(server, oldClient, "welcome");
      await tell(oldClient, server, "hello");
      const [earlierRemote, earlier] = await connect(there, here);

      await box.ok(`ban ${BAD[family]} --apply`);
      oldClient.say("confirm");
      await tell(earlierRemote, earlier, "an answer");
      const [laterRemote, later] = await connect(there, here);
      await box.ok("sync --force");
      await tell(laterRemote, later, "another");
      expect(server.heard()).toBe("hello");

      const refused = `import socket; socket.create_connection(("${BAD[family]}", 9), 20)`;
      expect((await start([PYTHON, "-S", "-c", refused]).done).stderr).toContain("refused");
      const { stdout } = await box.ok(`check ${BAD[family]}`);
      expect(stdout).toMatch(/ blocked .*replies to connections that this host opened pass/s);
      expect((await box.ok(`check ${BAD[family]} --format json`)).json().replies_pass).toBe(true);
    });

    test.each([4, 6])("lets a listed router report a narrow path, over IPv%i", async (family) => {
      const far = { 4: "198.51.100.2", 6: "2001:db8:1::2" };
      const router = await addHost("outside", Object.values(HOST), Object.values(BAD));
      const client = await addNamespace();
      const on = ({ prefix }, script) => sh(`${prefix.join(" ")} sh -ec '${script}'`);
      const link = (four, six) =>
        `echo 0 >/proc/sys/net/ipv6/conf/far/accept_dad; ip addr add ${four}/24 dev far
        ip addr add ${six}/64 dev far nodad; ip link set far up`;
      await on(
        router,
        `ip link add far type veth peer name far netns ${client.pid}
        ${link("198.51.100.1", "2001:db8:1::1")}
        echo 1 | tee /proc/sys/net/ipv4/ip_forward /proc/sys/net/ipv6/conf/all/forwarding
        ip link set far mtu 1400; ip route add ${far[4]} dev far mtu 1300
        ip route add ${far[6]} dev far mtu lock 1300`,
      );
      await on(
        client,
        `${link(far[4], far[6])}; ip route add default via 198.51.100.1
        ip route add default via 2001:db8:1::1`,
      );
      await sh(`ip route add ${far[family]} via ${BAD[family]}`);
      afterTest(() => sh(`ip -${family} route flush cache`));

      await kernelSandbox(flavour, REPLIES, Object.values(BAD)).ok("sync");
      const [server, download] = await connect([HERE, HOST[family]], [client, far[family]]);
      await tell(server, download, `${"x".repeat(20_000)}end`);
      expect(await sh(`ip route get ${far[family]}`)).toContain("mtu 1300");
    });
  });
}

describeKernel("allow_replies", () => {
  test("reads its rules back where the label has a name, which ends a warning of iptables", async () => {
    const box = kernelSandbox("iptables-nft", REPLIES, BAD[4]);
    const prefix = withFiles(box, ["/etc"], { "/etc/xtables/connlabel.conf": "107 kidobo\n" });
    await box.start("sync", { prefix }).done;
    expect((await box.start("sync", { prefix }).done).stderr).toStartWith("info: unchanged");
    const saved = await start([...prefix, "iptables-save"], { cwd: box.root, env: box.env }).done;
    expect(saved.stdout).toContain('--label "kidobo"');
    expect(saved.stderr).not.toContain("connlabel");
  });

  test("still blocks, and warns, where iptables has no labels", async () => {
    const [peer, box] = [await addPeer(), kernelSandbox("iptables-nft", REPLIES, BAD[4])];
    for (const tool of ["iptables-restore", "ip6tables-restore"])
      box.shim(tool, 'sed s/connlabel/connlabelx/ | "$real" "$@"');
    expect((await box.ok("sync")).stderr).toContain("no connlabel match");
    await peer.expectBlocked([BAD[4]]);
    expect((await box.ok("repair")).stderr).toBe("");
  });
});
