/** For work that must finish although the connection to its terminal may be cut at any moment. */

import { processStatus } from "./processes.ts";
import type { Input, Output } from "./streams.ts";

/** Each would end or stop the process. */
const TERMINAL_SIGNALS = ["SIGHUP", "SIGTSTP"] as const;

/** A hang-up does not end `work`, and a terminal that takes no more output does not hold it up. */
export async function outlivingTerminal(log: Output, work: () => Promise<void>): Promise<void> {
  const ignore = (): void => {};
  for (const signal of TERMINAL_SIGNALS) process.on(signal, ignore);
  const drain = log.queueWrites?.();
  try {
    await work();
  } finally {
    await drain?.();
    for (const signal of TERMINAL_SIGNALS) process.off(signal, ignore);
  }
}

export type Reply = "yes" | "no" | undefined;

/**
 * Starts reading at once, so that what a person types ahead can be told from an answer. `fromNow`
 * gives a way to ask for the reply: Enter is yes, but after a word such as "no" it is not. The end
 * of the input, or its failure, is no reply.
 */
export function listenForReply(stdin: Input): { fromNow(): () => Reply } {
  let reply: Reply;
  async function listen(): Promise<void> {
    for await (const chunk of stdin.chunks()) {
      const text = Buffer.from(chunk).toString();
      if (text.includes("\n"))
        reply ??= /^\s*(n|no|undo|cancel|abort|q|quit)\b/i.test(text) ? "no" : "yes";
    }
  }
  // A job in the background is stopped as soon as it reads from its terminal.
  if (!stdin.isTerminal || !processStatus("self").isInBackground) listen().catch(() => {});
  return {
    fromNow() {
      if (stdin.isTerminal) reply = undefined;
      return () => reply;
    },
  };
}
