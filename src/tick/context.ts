import type { ExecutorOptions } from '../executor/executor.ts';
import type { Owner } from '../system/owners.ts';
import type { ReporterOptions, TickReporter } from './reporter.ts';

export interface TickOptions extends ReporterOptions {
  /** Stands for all that the tick was told. Only a tick with the same gets to use its summary. */
  call: string;
  stop: AbortSignal;
  interrupt: AbortSignal;
  executor: ExecutorOptions;
  /** After an interrupt, jobs get their KILL within this time, whatever their `kill-after=`. */
  stopWithinMs?: number | undefined;
  /** The clock is that of --now, which then holds for the fleet too. */
  isClockGiven: boolean;
  /** The tick stays for the slots that lie between whole minutes. */
  staysForSeconds: boolean;
  /** Log each line that a job prints. */
  logsOutput?: boolean;
}

/** What every step of one tick shares. */
export interface Tick extends TickOptions {
  now: number;
  owner: Owner;
  reporter: TickReporter;
}
