import { assertSame, type Job, outputOf, writeScratch } from "../measure.ts";
import { corpus, kidobo, listPath, race, remote, targetPath, targets } from "../setting.ts";

export default async function benchLookup(): Promise<void> {
  const old = kidobo("remote-1.0.0", corpus.ipv4, [], "ipset", { release: "1.0.0" });
  for (const root of [old, remote]) await outputOf(root("sync"));
  // Each root has its feeds under a URL of its own.
  const rows = async (job: Job): Promise<string[]> =>
    (await outputOf(job)).map((line) => line.replace("remote-1.0.0", "remote"));
  const grepcidr = (path: string): Job => ({ command: ["grepcidr", "-f", listPath, path] });
  const found = async (job: Job): Promise<string[]> => [
    ...new Set((await outputOf(job)).map((line) => line.split("\t")[0])),
  ];
  const cases = [
    ["`lookup --file`, 100,000 targets", ["--file", targetPath], targetPath],
    ["`lookup`, one address", [targets[0]], writeScratch("one", [targets[0]])],
  ] as const;
  for (const [work, args, path] of cases) {
    const [ours, before] = [remote, old].map((root) => root("lookup", ...args));
    assertSame(work, await found(ours), await found(grepcidr(path)));
    assertSame(work, await rows(ours), await rows(before));
    await race(work, ours, "grepcidr", grepcidr(path));
    await race(work, ours, "1.0.0", before);
  }
}
