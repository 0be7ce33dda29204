import type { ProblemKind } from '../problems/problem.ts';

/** What a webhook or command receives, as JSON. A mail has `text` as its body, and its first line as subject. */
export interface Alert {
  event: 'failed' | 'reminder' | 'recovered' | 'test';
  /** As in `rc report`. Null in a test. */
  kind: ProblemKind | null;
  /** Null in a test, and for a problem of the scheduler as a whole. */
  package: string | null;
  /** Null too for a package that cannot be read. */
  section: string | null;
  host: string;
  text: string;
  /** As in `rc history --json`. */
  run: Record<string, unknown> | null;
}

export const DELIVERY_LIMIT_MS = 10_000;

/** The receiver did not answer in time, so it is not tried again in this tick. */
export class NoAnswer extends Error {
  constructor() {
    super(`no answer within ${DELIVERY_LIMIT_MS / 1000} seconds`);
  }
}
