export const EXIT = { ok: 0, failure: 1, usage: 2, interrupted: 130, terminated: 143 } as const;

interface Details {
  /** What the operator can do about it. */
  readonly hint?: string;
  readonly cause?: unknown;
  readonly exitCode?: number;
}

/** A failure that is expected to happen, with a message written for the operator. */
export class KidoboError extends Error {
  readonly hint: string | undefined;
  readonly exitCode: number;

  constructor(message: string, { hint, cause, exitCode = EXIT.failure }: Details = {}) {
    super(message, { cause });
    this.hint = hint;
    this.exitCode = exitCode;
  }
}

export function usageError(message: string, hint?: string): KidoboError {
  return new KidoboError(message, { hint, exitCode: EXIT.usage });
}

/** For an operation whose failure does not matter: any error gives undefined. */
export function ignoringFailure<Result>(operation: () => Result): Result | undefined {
  try {
    return operation();
  } catch {
    return undefined;
  }
}

export function errorCode(error: unknown): string | undefined {
  const code = error instanceof Error && "code" in error ? error.code : undefined;
  return typeof code === "string" ? code : undefined;
}

/** The failure of a disk that is full or read-only. */
export function isUnwritable(error: unknown): boolean {
  return ["EROFS", "ENOSPC", "EDQUOT"].includes(errorCode(error) ?? "");
}

export function describeError(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  // "ENOSPC: no space left on device, write" reads better as its middle part.
  return /^E[A-Z]+: ([^,]+),/.exec(error.message)?.[1] ?? error.message;
}

/** For a report, which has no second line for the hint. */
export function describeWithHint(error: unknown): string {
  const hint = error instanceof KidoboError ? error.hint : undefined;
  return hint ? `${describeError(error).replace(/\.$/, "")}. ${hint}` : describeError(error);
}

export function fileError(action: string, path: string, cause: unknown): KidoboError {
  const denied = errorCode(cause) === "EACCES" || errorCode(cause) === "EPERM";
  return new KidoboError(`cannot ${action} ${path}: ${describeError(cause)}`, {
    cause,
    hint: denied ? "Run this with sudo, or as the user who owns kidobo's files." : undefined,
  });
}
