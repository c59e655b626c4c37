import { join } from "node:path";
import { outputOf, scratch, writeScratch } from "../measure.ts";
import { local, race } from "../setting.ts";

export default async function benchStart(): Promise<void> {
  const source = writeScratch("one-line.ts", ['console.log("one line");']);
  const binary = join(scratch, "one-line");
  await outputOf({
    command: [process.execPath, "build", "--compile", source, "--outfile", binary],
  });
  await race("`--version`", local("--version"), "a line from Bun", { command: [binary] });
}
