// ping=URL: tells a monitor such as Healthchecks when a run starts, and how it ends. The job never waits for that.

import { constants } from 'node:os';
import { assetPath } from '../assets.ts';
import { causeOf } from '../errors.ts';
import type { Network } from '../instance/configuration/channels.ts';
import { isNested } from '../instance/nesting.ts';
import type { Outcome } from '../schedule/cause.ts';
import { startProgram } from '../system/run-program.ts';
import { request } from './channels/http.ts';

export interface Pinger {
  /** Returns the function to call at the end. With `isStartSent`, only that end is pinged. */
  started(url: string | null, isStartSent?: boolean): (outcome: Outcome) => void;
  /** Waits for the requests, and tells which failed. */
  settle(): Promise<string[]>;
}

/** The monitor takes 0 for success and all else for failure, whatever `ok=` or a timeout made of the status. */
function statusOf({ status, exitCode, signal }: Outcome): number {
  if (status === 'ok') return 0;
  return exitCode || (signal ? 128 + (constants.signals[signal as NodeJS.Signals] ?? 0) : 1);
}

async function send(address: string, step: string, network: Network): Promise<void> {
  const url = new URL(address);
  url.pathname = `${url.pathname.replace(/\/$/, '')}/${step}`;
  await request(url.href, network);
}

/** A section waits for an rc that it calls, so that one leaves its pings to a process of their own. */
function startedElsewhere(url: string, network: Network): (outcome: Outcome) => void {
  const child = startProgram([process.execPath, assetPath('dist/rc.cjs'), '--ping'], {
    stdio: ['pipe', 'ignore', 'ignore'],
    cwd: '/',
    detached: true,
  });
  const line = (step: string): string => `${JSON.stringify([url, step, network])}\n`;
  child.unref();
  child.stdin.write(line('start'));
  return (outcome) => void child.stdin.end(line(String(statusOf(outcome))));
}

/** That process. Nobody is left to hear of a failure; the monitor notices it. */
export async function sendPingsFromStdin(): Promise<void> {
  const { createInterface } = await import('node:readline');
  for await (const line of createInterface({ input: process.stdin }))
    await send(...(JSON.parse(line) as Parameters<typeof send>)).catch(() => {});
}

export function createPinger(network: Network): Pinger {
  const pending: Promise<void>[] = [];
  const failures = new Set<string>();
  const attempt = (url: string, step: string): Promise<void> =>
    send(url, step, network).catch(
      (error: unknown) => void failures.add(`a ping was not delivered: ${causeOf(error)}`),
    );
  return {
    started(url, isStartSent) {
      if (url === null) return () => {};
      if (isNested()) return startedElsewhere(url, network);
      const start = isStartSent ? Promise.resolve() : attempt(url, 'start');
      // The end must not overtake the start.
      return (outcome) => void pending.push(start.then(() => attempt(url, String(statusOf(outcome)))));
    },
    settle: () => Promise.all(pending).then(() => [...failures]),
  };
}
