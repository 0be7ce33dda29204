import type { Notice } from '../history/alerting/notices.ts';
import type { ProblemKind } from '../problems/problem.ts';

/** What a webhook or command receives, as JSON. A mail has `text` as its body, and its first line as subject. */
export interface Alert {
  event: 'failed' | 'reminder' | 'recovered' | 'notice' | 'test';
  /** As in `rc report`. Null in a test. */
  kind: ProblemKind | Notice['kind'] | null;
  /** Null in a test, and for a problem of the scheduler as a whole. */
  package: string | null;
  /** Null too for a package that cannot be read. */
  section: string | null;
  host: string;
  text: string;
  /** As in `rc history --json`. */
  run: Record<string, unknown> | null;
  /** Only there while the job goes back and forth. */
  flapping?: true;
}

export const DELIVERY_LIMIT_MS = 10_000;

export const noAnswer = (): Error => new Error(`no answer within ${DELIVERY_LIMIT_MS / 1000} seconds`);

/** The receiver has answered, and not with a yes. */
export class Refused extends Error {
  /** It objects to this very message, and always will. */
  readonly isForGood: boolean;
  /** The value of a Retry-After header. */
  readonly retryAfter: string | undefined;

  constructor(message: string, isForGood: boolean, retryAfter?: string) {
    super(message);
    this.isForGood = isForGood;
    this.retryAfter = retryAfter;
  }
}
