// ping=URL: tells a monitor such as Healthchecks when a run starts, and how it ends. The job never waits for that.

import { constants } from 'node:os';
import { assetPath } from '../assets.ts';
import { causeOf } from '../errors.ts';
import type { Network } from '../instance/configuration/channels.ts';
import { isNested } from '../instance/nesting.ts';
import type { Outcome } from '../schedule/cause.ts';
import { outcomeInWords } from '../schedule/cause-words.ts';
import { startProgram } from '../system/run-program.ts';
import { request } from './channels/http.ts';
import type { Step } from './monitors.ts';
import { pingFor } from './monitors.ts';

/** `tail` gives the end of the output, masked. */
type PingEnd = (outcome: Outcome, willRetry: boolean, tail: () => string[]) => void;

export interface Pinger {
  /** Returns the function to call at the end. With `isStartSent`, only that end is pinged. */
  started(url: string | null, isStartSent?: boolean): PingEnd;
  /** Waits for the requests, and tells which failed. */
  settle(): Promise<string[]>;
}

const lastStep = (...[outcome, willRetry, tail]: Parameters<PingEnd>): Step => {
  const { status, exitCode, signal, durationMs } = outcome;
  if (status === 'ok') return { kind: 'success', durationMs };
  const text = [`The run ${outcomeInWords(outcome)}${willRetry ? ', and will be tried again' : ''}.`, ...tail()].join(
    '\n',
  );
  if (status === 'skipped' || willRetry) return { kind: 'undecided', text };
  return {
    kind: 'failure',
    text,
    status: exitCode || (signal ? 128 + (constants.signals[signal as NodeJS.Signals] ?? 0) : 1),
  };
};

async function send(address: string, step: Step, network: Network): Promise<void> {
  const ping = pingFor(address, step);
  if (ping) await request(ping.url, network, ping.payload);
}

/** A section waits for an rc that it calls, so that one leaves its pings to a process of their own. */
function startedElsewhere(url: string, network: Network): PingEnd {
  const child = startProgram([process.execPath, assetPath('dist/rc.cjs'), '--ping'], {
    stdio: ['pipe', 'ignore', 'ignore'],
    cwd: '/',
    detached: true,
  });
  const line = (step: Step): string => `${JSON.stringify([url, step, network])}\n`;
  child.unref();
  child.stdin.write(line({ kind: 'start' }));
  return (...end) => void child.stdin.end(line(lastStep(...end)));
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
  const attempt = (url: string, step: Step): Promise<void> =>
    send(url, step, network).catch(
      (error: unknown) => void failures.add(`a ping was not delivered: ${causeOf(error)}`),
    );
  return {
    started(url, isStartSent) {
      if (url === null) return () => {};
      if (isNested()) return startedElsewhere(url, network);
      const start = isStartSent ? Promise.resolve() : attempt(url, { kind: 'start' });
      // The end must not overtake the start.
      return (...end) => void pending.push(start.then(() => attempt(url, lastStep(...end))));
    },
    settle: () => Promise.all(pending).then(() => [...failures]),
  };
}
