import { describe, expect, test } from "bun:test";
import { mentionCounter } from "../../src/lookup/count-mentions.ts";
import { ENGINES } from "../support/engines.ts";
import { chunksOf, extractWith, namesOf } from "../support/logs.ts";

describe.each(ENGINES)("extracting on %s", (_, engine) => {
  const LOG = `Jan  2 12:30:01 host sshd[42]: Failed password from 203.0.113.9 port 22. Also 2001:db8::7.
    198.51.100.1 - - [02/Jan/2026:12:30:01 +0000] "GET /?a=192.0.2.5&b HTTP/1.1" rhost=[2001:db8::8]:443 203.0.113.9:80,
    MAC=00:11:22:33:44:55:66:77:88:99:aa:bb:08:00 std::bad_alloc Face::add v1.2.3.4 1.3.6.1.4.1 992.0.2.1 192.0.2.1198
    IPv6:2001:db8::9 192.0.2[.]6 ::ffff:192.0.2.7 192.0.2.8.51234 > fe80::1%eth0 2001:db8:0:0:0:0:0:a: end 192.0.2.10.`;
  const FOUND =
    "203.0.113.9 2001:db8::7 198.51.100.1 192.0.2.5 2001:db8::8 2001:db8::9 192.0.2.6 192.0.2.7 192.0.2.8 fe80::1 2001:db8::a 192.0.2.10";

  async function extract(bytes, size) {
    const batches = await extractWith(mentionCounter(engine), chunksOf(bytes, size));
    return batches.flatMap(namesOf).join(" ");
  }

  test.each([1, 7, 10_000])("finds each address once, in pieces of %i bytes", async (size) => {
    expect(await extract(Buffer.from(LOG), size)).toBe(FOUND);
  });

  test.each([
    [
      "IP 192.0.2.1.22 > 192.0.2.2.80: S; IP6 2001:db8::1.22 > 2001:db8::2.51234: S",
      "192.0.2.1 192.0.2.2 2001:db8::1 2001:db8::2",
    ],
    [
      '{"log":"a\\n2001:db8::1\\t192.0.2.1"} \x1b[31m2001:db8::2\x1b[0m \x1b[1;31m192.0.2.2',
      "2001:db8::1 192.0.2.1 2001:db8::2 192.0.2.2",
    ],
    [
      "wget%20192.0.2.1%2Fx #011192.0.2.2 scan_192.0.2.3_a auth.log:12:2001:db8::8 x2001:db8::9",
      "192.0.2.1 192.0.2.2 192.0.2.3 2001:db8::8",
    ],
    [
      'Chrome/120.0.0.0 (rv:1.9.2.7) OPR/106.0.0.0 Version 1.2.3.4 "app_version": "1.2.3.5" ::1',
      "::1",
    ],
    [
      "http://192.0.2.1/ /ip/192.0.2.2 HIER_DIRECT/192.0.2.3 bob/192.0.2.4:1194 a.example/192.0.2.5",
      "192.0.2.1 192.0.2.2 192.0.2.3 192.0.2.4 192.0.2.5",
    ],
    [
      "tcp4 0 0 198.51.100.9.22 192.0.2.1.51234 1.3.6.1.22 6.1.7.1.2 192.0.2.2.7 > 192.0.2.3.9:",
      "198.51.100.9 192.0.2.1 192.0.2.2 192.0.2.3",
    ],
    [
      `PTR? 9.100.51.198.IN-ADDR.ARPA. 1.${"0.".repeat(23)}8.b.d.0.1.0.0.2.ip6.arpa 2.0.192.in-addr.arpa`,
      "198.51.100.9 2001:db8::1",
    ],
    [
      "7.113.0.203.isp.example a-7.113.0.203.isp.example x.7.113.0.203.b.example[192.0.2.1] " +
        "7.113.0.203-static.isp.example 7.113.0.203.localdomain 7.113.0.203.4711.isp.example " +
        "7.113.0.203.1st.example. 7.113.0.203.Isp.Example 7[.]113[.]0[.]203[.]isp[.]example",
      "192.0.2.1",
    ],
    [
      "192.0.2.1.ssh 192.0.2.2.rdp > 192.0.2.3.ldap: 192.0.2.4.log 192.0.2.5.Then 192.0.2.6-192.0.2.7",
      "192.0.2.1 192.0.2.2 192.0.2.3 192.0.2.4 192.0.2.5 192.0.2.6 192.0.2.7",
    ],
    [`${"x,".repeat(40_000)}192.0.2.1,`, "192.0.2.1"],
  ])("sees through what logs put around an address (%#)", async (log, found) => {
    expect(await extract(Buffer.from(log), 80_004)).toBe(found);
  });

  test("reads UTF-16 and gzip, and names what it cannot read", async () => {
    expect(await extract(Buffer.from(`\ufeff${LOG}`, "utf16le"), 33)).toBe(FOUND);
    const gzip = Buffer.from(Bun.gzipSync(`${LOG}\n`));
    expect(await extract(gzip, 1)).toBe(FOUND);
    expect(await extract(Buffer.concat([gzip, Bun.gzipSync("::1")]), 100)).toBe(`${FOUND} ::1`);
    expect(await extract(Bun.zstdCompressSync(LOG), 100)).toBe(FOUND);
    await expect(extract(gzip.subarray(0, 100), 100)).rejects.toThrow("gzip data is cut off");
    await expect(extract(Buffer.from("BZh91AY"), 100)).rejects.toThrow("bzip2");
  });
});
