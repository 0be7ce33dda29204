import type { Notice } from '../history/alerting/notices.ts';
import type { Problem, ProblemKind } from '../problems/problem.ts';

/** What a webhook or command receives, as JSON. A mail has `text` as its body, and its first line as subject. */
export interface Alert {
  event: 'failed' | 'reminder' | 'recovered' | 'notice' | 'output' | 'test';
  /** As in `rc report`. Null for `output`, and in a test. */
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
  /** The problems that follow from this one, and get no alerts of their own. Only there if there are any. */
  effects?: Pick<Problem, 'kind' | 'package' | 'section'>[];
  /** The page of its run, or else of its job, or else the overview. Only there with rc_serve_url. */
  url?: string;
}

/** The text with the link as its last line. */
export const linkedText = ({ text, url }: Alert): string => (url ? `${text}\n${url}\n` : text);

export const DELIVERY_LIMIT_MS = 10_000;

export const noAnswer = (): Error => new Error(`no answer within ${DELIVERY_LIMIT_MS / 1000} seconds`);

/** The receiver has answered, and not with a yes. */
export class Refused extends Error {
  /** Whether it objects to this very message, and not to any. `perhaps` is for an answer that also comes by mistake. */
  readonly isOfMessage: 'yes' | 'perhaps' | 'no';
  /** The value of a Retry-After header. */
  readonly retryAfter: string | undefined;

  constructor(message: string, isOfMessage: Refused['isOfMessage'], retryAfter?: string) {
    super(message);
    this.isOfMessage = isOfMessage;
    this.retryAfter = retryAfter;
  }
}

/** A recipient that a mail server has not taken, though it has taken others. */
export interface RefusedRecipient {
  address: string;
  isForGood: boolean;
  error: string;
}
