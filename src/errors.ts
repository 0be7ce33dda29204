export const Status = { ok: 0, problem: 1, usage: 2, brokenInstance: 255 } as const;

/** An error whose message is written for the user, with the exit status that goes with it. */
export class RcError extends Error {
  readonly status: number;

  constructor(message: string, status: number = Status.problem) {
    super(message);
    this.status = status;
  }
}

export const usageError = (message: string): RcError => new RcError(message, Status.usage);
export const instanceError = (message: string): RcError => new RcError(message, Status.brokenInstance);

/** Bad text at a line of a file whose name only the caller knows. */
export class LineError extends Error {
  readonly line: number;

  constructor(line: number, message: string) {
    super(message);
    this.line = line;
  }
}

export function codeOf(error: unknown): string {
  return error instanceof Error && 'code' in error ? String(error.code) : '';
}

/** An error's message, without the code and call name that Node puts around a system error's cause. */
export function causeOf(error: unknown): string {
  if (codeOf(error) === 'EISDIR') return 'it is a directory';
  const message = error instanceof Error ? error.message : String(error);
  return /^E[A-Z]+: (.+?), \w+( '.*)?$/s.exec(message)?.[1] ?? message;
}

/** `file:line: cause`, or `file: cause` where the error has no line. */
export function locate(file: string, error: unknown): string {
  return `${file}${error instanceof LineError ? `:${error.line}` : ''}: ${causeOf(error)}`;
}

/** For work whose failure leaves nothing to be done or said. */
export function quietly<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}
