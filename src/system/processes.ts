/** The processes that /proc shows. */

import { listIfReadable, readText } from "./files.ts";

export const processIds = (): number[] =>
  listIfReadable("/proc").map(Number).filter(Number.isInteger);

interface ProcessStatus {
  readonly name: string;
  readonly parent: number;
  readonly hasTerminal: boolean;
  readonly isInBackground: boolean;
}

export function processStatus(pid: number | "self"): ProcessStatus {
  // The command's name may hold spaces and parentheses; the last ")" ends it.
  const stat = readText(`/proc/${pid}/stat`);
  const fields = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
  const [, parent, group, , terminal, foreground] = fields.map(Number);
  const isInBackground = foreground > 0 && foreground !== group;
  const name = stat.slice(stat.indexOf("(") + 1, stat.lastIndexOf(")"));
  return { name, parent, hasTerminal: terminal > 0, isInBackground };
}
