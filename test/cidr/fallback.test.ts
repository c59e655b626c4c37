import { expect, test } from "bun:test";
import { withFallback } from "../../src/cidr/fallback.ts";
import { toQueue } from "../../src/cidr/matches.ts";
import { network, packNetworks } from "../../src/cidr/network.ts";
import { typescriptEngine } from "../../src/cidr/typescript/engine.ts";
import { textOf, wasmBytes, wasmEngine } from "../support/engines.ts";
import { sandbox } from "../support/sandbox.ts";

/** The real module, with a trap in place of its sorting and matching, or of these exports. */
async function trappingModule(names = ["condense", "match"]) {
  const { default: binaryen } = await import("binaryen");
  const module = binaryen.readBinary(wasmBytes);
  module.setFeatures(binaryen.Features.All);
  for (const name of names) {
    const { value } = binaryen.getExportInfo(module.getExport(name));
    binaryen.Function.setBody(module.getFunction(value), module.unreachable());
  }
  return module.emitBinary();
}

test.each([
  ["a broken", async () => wasmBytes.subarray(0, 1000), "doesn't parse"],
  ["a trapping", trappingModule, "Unreachable"],
])(
  "%s module ends in the same result as a sound one, with one warning",
  async (_, makeModule, cause) => {
    const box = sandbox({ safe: { ips: ["10.0.0.0/25"] } }, [
      "10.0.0.0/24",
      "2001:db8::/33",
      "2001:db8:8000::/33",
    ]);
    const bytes = await makeModule();
    for (const command of [
      "export",
      `lookup --file ${box.path("data/blocklist.txt")}`,
      "lookup 10.0.0.0/24 --format json",
    ]) {
      const sound = await box.ok(command);
      const fallen = await box.ok(command, { readWasm: () => bytes });
      expect(fallen.stdout).toBe(sound.stdout);
      expect(fallen.stdout).toContain("10.0.0.");
      expect(sound.stderr).toBe("");
      expect(fallen.stderr).toMatch(new RegExp(`^warning: the WASM engine failed .*${cause}.*\n$`));
    }
  },
);

test("a trap while a long list is gathered starts that list afresh", async () => {
  const box = sandbox({}, [
    "oops",
    ...Array.from(
      { length: 131_072 },
      (_, index) => `10.${index >> 16}.${(index >> 8) & 255}.${index & 255}`,
    ),
  ]);
  const bytes = await trappingModule();
  const { stdout, stderr } = await box.ok("export", { readWasm: () => bytes });
  expect(stdout).toBe("10.0.0.0/15\n");
  expect(stderr).toMatch(
    /^warning: the WASM engine failed.*\nwarning: .*skipped 1 invalid line: line 1\n$/,
  );
});

test.each(["scan", "rank"])("a trap in %s loses no address and no hit", async (name) => {
  const [box, bytes] = [sandbox({}, "192.0.2.1"), await trappingModule([name])];
  const command = "lookup --extract --count --format json";
  const stdin = "from 192.0.2.2, [192.0.2.1]:22 and src:192.0.2.1";
  const { stdout, stderr } = await box.ok(command, { stdin, readWasm: () => bytes });
  expect(stdout).toBe((await box.ok(command, { stdin })).stdout);
  expect([stdout.match(/"hits":\d/g), stderr.split("\n").length]).toEqual([
    ['"hits":2', '"hits":1'],
    2,
  ]);
});

test("KIDOBO_DISABLE_WASM never loads the module", async () => {
  const options = { env: { KIDOBO_DISABLE_WASM: "yes" }, readWasm: () => Buffer.alloc(0) };
  expect(await sandbox({}, "192.0.2.7").ok("export", options)).toMatchObject({
    stdout: "192.0.2.7/32\n",
    stderr: "",
  });
});

test("a trap in the middle of a table neither repeats nor loses a row", () => {
  const hosts = Array.from({ length: 20_000 }, (_, index) => ({
    family: 4,
    first: BigInt(index),
    last: BigInt(index),
  }));
  const lists = [{ label: Buffer.from(" in "), entries: packNetworks([network("0.0.0.0/8")]) }];
  const request = () => ({
    targets: toQueue(hosts),
    lists,
    missLabel: Buffer.alloc(0),
    totals: { targets: 0, matched: 0 },
  });
  function* tabulate(asked) {
    yield* Iterator.from(wasmEngine.tabulate(asked)).take(2);
    throw new WebAssembly.RuntimeError("trap");
  }
  const failures = [];
  const engine = withFallback(
    () => ({ ...wasmEngine, tabulate }),
    (error) => failures.push(error.message),
  );
  const asked = request();
  expect(textOf(engine.tabulate(asked))).toBe(textOf(typescriptEngine.tabulate(request())));
  expect([failures, asked.totals]).toEqual([["trap"], { targets: 20_000, matched: 20_000 }]);
});
