// ping=URL: tells a monitor such as Healthchecks when a run starts, and how it ends. The job never waits for that.

import { constants } from 'node:os';
import { causeOf } from '../errors.ts';
import type { Outcome } from '../history/outcome.ts';
import type { Network } from '../instance/channels.ts';
import { request } from './http.ts';

export interface Pinger {
  /** Returns the function to call at the end. */
  started(url: string | null): (outcome: Outcome) => void;
  /** Waits for the requests, and tells which failed. */
  settle(): Promise<string[]>;
}

/** The monitor takes 0 for success and all else for failure, whatever `ok=` or a timeout made of the status. */
function statusOf({ status, exitCode, signal }: Outcome): number {
  if (status === 'ok') return 0;
  return exitCode || (signal ? 128 + (constants.signals[signal as NodeJS.Signals] ?? 0) : 1);
}

export function createPinger(network: Network): Pinger {
  const pending: Promise<void>[] = [];
  const failures = new Set<string>();
  const send = (address: string, step: string | number): Promise<void> => {
    const url = new URL(address);
    url.pathname = `${url.pathname.replace(/\/$/, '')}/${step}`;
    return request(url.href, network).catch(
      (error: unknown) => void failures.add(`a ping was not delivered: ${causeOf(error)}`),
    );
  };
  return {
    started(url) {
      if (url === null) return () => {};
      const start = send(url, 'start');
      // The end must not overtake the start.
      return (outcome) => void pending.push(start.then(() => send(url, statusOf(outcome))));
    },
    settle: () => Promise.all(pending).then(() => [...failures]),
  };
}
