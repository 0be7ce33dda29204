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
/** The instance as a whole cannot be used. `file` is the one to blame, if any is. */
export class InstanceError extends RcError {
  readonly file: string | undefined;

  constructor(message: string, file?: string) {
    super(message, Status.brokenInstance);
    this.file = file;
  }
}

/** The history cannot be used, for a cause that neither SQLite nor the system reports. `remedy` is a shell command. */
export class HistoryError extends RcError {
  readonly fault: string;
  readonly remedy: string | undefined;

  constructor(fault: string, remedy?: string) {
    super(withRemedy(fault, remedy));
    this.fault = fault;
    this.remedy = remedy;
  }
}

/** A command that mends a fault stands at the end of the line, where it can be copied. */
export const withRemedy = (message: string, remedy?: string): string =>
  remedy ? `${message}; mend it with: ${remedy}` : message;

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
