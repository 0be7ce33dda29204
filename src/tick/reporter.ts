// What a tick says, in its log and on stderr, and the exit status that follows from it.

import type { Alert } from '../alerts/alert.ts';
import { hostNameOf } from '../alerts/post.ts';
import { causeOf, Status } from '../errors.ts';
import { type Subject, subjectKey } from '../history/alerting/incidents.ts';
import { type History, historyFailure, isHistoryError } from '../history/database.ts';
import type { PrintedGroup } from '../history/marks.ts';
import { claimMark, PRINTED_GROUPS, readMarkGroup, removeMark, trimMarkGroup } from '../history/marks.ts';
import { isAtWork } from '../history/records/liveness.ts';
import { readOutput } from '../history/records/output.ts';
import { findRun } from '../history/records/queries.ts';
import type { Run } from '../history/records/run.ts';
import { noteDamage } from '../history/recovery/damage.ts';
import type { StoppageCause } from '../history/recovery/stoppage.ts';
import { maskFor } from '../instance/configuration/secrets.ts';
import type { Instance } from '../instance/instance.ts';
import { type Locations, rcCommand } from '../instance/locations.ts';
import { explained, type Symptom } from '../problems/problem.ts';
import { effectOfSkip } from '../schedule/cause.ts';
import type { JobName } from '../schedule/job-name.ts';
import { jobKey, jobTitle } from '../schedule/job-name.ts';
import type { Scope } from '../schedule/pauses.ts';
import type { Clock } from '../system/clock.ts';
import type { Log } from '../system/log.ts';
import type { KeptOutput } from '../system/output.ts';
import type { Owner } from '../system/owners.ts';
import { print, printError, printNote, printWarning, STDERR } from '../system/streams.ts';
import { type Mask, maskOf } from '../text/secrets.ts';
import { DAY, floorMinute, iso, MINUTE } from '../text/time.ts';
import { failureBox } from '../views/box.ts';
import { verdictOf } from '../views/outcome.ts';
import { subjectOf } from '../views/report.ts';

/** A lasting fault is printed when it appears, and then this often. */
const PRINT_EVERY_MS = DAY;
const MAIL_DELAY_MS = 10 * MINUTE;

type Severity = 'error' | 'warn';

export interface ReporterOptions {
  log: Log;
  clock: Clock;
  /** Who reads stderr: someone watching, cron's mail, or no one, as with a daemon. */
  audience: 'terminal' | 'mail' | 'none';
  /** Tell of runs that succeed, too. */
  isVerbose?: boolean;
}

/** A fault is the same one though a time or a process id in its text has changed. Its place may hold digits too. */
function essenceOf(message: string): string {
  return message.replace(/: .*/s, (cause) => cause.replace(/\d+/g, ''));
}

/** When each lasting fault is next to be printed. */
export function nextPrintings(history: History): number[] {
  return PRINTED_GROUPS.flatMap((group) =>
    Array.from(readMarkGroup(history, group).values(), (at) => at + PRINT_EVERY_MS),
  );
}

export class TickReporter {
  status: number = Status.ok;
  host = hostNameOf(undefined);
  /** Once it is set, lasting faults are remembered there. */
  history: History | undefined;
  /** Tells whether an alert will carry the news of a job, so that it need not be printed. */
  isAlerted: (subject: Scope) => boolean = () => false;
  /** Tells the jobs with `notify=off`, which cause no mail from cron either. */
  isSilent: (job: Pick<Subject, 'package' | 'section'>) => boolean = () => false;

  /** Tells the jobs with several slots a minute. Their usual runs are left out of the log, and they get one box a tick. */
  isFrequent: (job: JobName) => boolean = () => false;
  /** Gives a run the title of its job. */
  titled: (run: Run) => Run = (run) => run;
  /** The first error that has kept this tick from its work. */
  stoppage: StoppageCause | undefined;
  /** Cron mails what is printed, so all of it is masked. */
  readonly mask: Mask = (text) => this.#masks.reduce((rest, mask) => mask(rest), text);
  readonly #masks: Mask[] = [maskOf([])];
  readonly log: Log;
  readonly #audience: ReporterOptions['audience'];
  readonly #isVerbose: boolean;
  readonly #locations: Locations;
  readonly #now: number;
  readonly #clock: Clock;
  readonly #owner: Owner;
  readonly #heldBoxes: { run: Run; text: string }[] = [];

  readonly #boxedJobs = new Set<string>();

  constructor(locations: Locations, now: number, owner: Owner, options: ReporterOptions) {
    this.#clock = options.clock;
    this.#owner = owner;
    this.log = options.log;
    this.#audience = options.audience;
    this.#isVerbose = options.isVerbose ?? false;
    this.#locations = locations;
    this.#now = now;
  }

  /** Takes the host's name and the secrets from an instance that could be read. */
  learnFrom(instance: Instance): void {
    this.host = hostNameOf(instance.settings);
    this.#masks.unshift(maskFor(instance));
  }

  #print(severity: Severity, message: string): void {
    if (this.#audience !== 'none') (severity === 'error' ? printError : printWarning)(this.mask(message));
  }

  say(severity: Severity, message: string): void {
    if (severity === 'error') this.status ||= Status.problem;
    this.log[severity](this.mask(message));
    this.#print(severity, message);
  }

  /** Runs `work` on the history. Where that fails there is no memory, and everything counts as news. */
  #remember(work: (history: History) => boolean): boolean {
    try {
      return this.history && !this.stoppage ? work(this.history) : true;
    } catch {
      return true;
    }
  }

  #isNews(name: `${PrintedGroup}:${string}`): boolean {
    return this.#remember((history) => claimMark(history, name, floorMinute(this.#now), PRINT_EVERY_MS));
  }

  /** Forgets the lasting faults of a kind, but for those in `kept`, so that a relapse is news. */
  forget(kind: PrintedGroup, kept: string[]): void {
    this.#remember((history) => {
      trimMarkGroup(history, kind, kept);
      return true;
    });
  }

  /** All the present faults of a kind. Each is told when it appears and then once a day, unless someone watches. */
  lasting(kind: PrintedGroup, severity: Severity, messages: string[]): void {
    this.forget(kind, messages.map(essenceOf));
    for (const message of messages) {
      if (severity === 'error') this.status ||= Status.problem;
      if (this.#isNews(`${kind}:${essenceOf(message)}`)) this.say(severity, message);
      else if (this.#audience === 'terminal') this.#print(severity, message);
    }
  }

  /** A warning that only some ticks can meet, so none can tell that it is over. It is given once a day. */
  occasional(kind: PrintedGroup, message: string): void {
    if (this.#isNews(`${kind}:${essenceOf(message)}`) || this.#audience === 'terminal') this.say('warn', message);
  }

  /** Reports an error that keeps the tick from a part of its work. */
  failed(error: unknown, consequence = 'jobs that have not started wait for a later tick'): void {
    noteDamage(this.#locations, error);
    const isOfHistory = isHistoryError(error);
    const message = isOfHistory
      ? historyFailure(this.#locations, 'write', error, consequence)
      : `rc has met an unexpected error, which may be a bug: ${causeOf(error)}; ${consequence}`;
    if (!isOfHistory && error instanceof Error)
      this.log.error('unexpected error', { stack: this.mask(error.stack ?? '') });
    this.stoppage ??= { message: this.mask(message), isOfHistory };
    this.say('error', message);
  }

  #logFor(run: Run): Log {
    return this.log.child({ package: run.package, section: run.section, run: run.id });
  }

  started(run: Run): Log {
    const log = this.#logFor(run);
    const { trigger, missed, attempt } = run;
    if (!this.isFrequent(run)) log.info('started', { trigger, scheduledFor: iso(run.scheduledFor), missed, attempt });
    return log;
  }

  ended(run: Run, output: () => KeptOutput, log: Log): void {
    const { status, exitCode, signal, durationMs } = run;
    const isFailure = status !== 'ok' && status !== 'skipped';
    const level = isFailure ? 'error' : status === 'ok' ? 'info' : 'warn';
    if (isFailure || !this.isFrequent(run)) log[level]('finished', { status, exitCode, signal, durationMs });
    if (this.#isVerbose) printNote(`${jobTitle(this.titled(run))} ... ${verdictOf(run)}`);
    if (!isFailure) return;
    this.status ||= Status.problem;
    if (this.#audience === 'none' || this.isSilent(run)) return;
    if (this.isFrequent(run) && this.#boxedJobs.has(jobKey(run))) return;
    this.#boxedJobs.add(jobKey(run));
    this.#heldBoxes.push({ run, text: this.#boxOf(run, output()) });
    this.printBoxes(false);
  }

  /** The end of a run that another rc started. */
  found(run: Run): void {
    const { history } = this;
    if (history) this.ended(run, () => readOutput(history, run.id), this.#logFor(run));
  }

  skipped(run: Run): void {
    const { reason, cause } = run;
    if (this.isFrequent(run) && cause && effectOfSkip(cause) === 'excused') return;

    this.#logFor(run).warn('skipped', { reason, scheduledFor: iso(run.scheduledFor), missed: run.missed });
    if (cause?.kind === 'overlap' && this.#audience === 'terminal')
      this.#print('warn', `${jobTitle(this.titled(run))} skipped a slot: ${reason}`);
  }

  /** What `notify-on=` wants sent where there is no channel. Cron mails it. */
  output({ text }: Alert): void {
    if (this.#audience !== 'none') print(`${text}\n`);
  }

  #boxOf(run: Run, output: KeptOutput): string {
    return failureBox(this.titled(run), output, `${rcCommand(this.#locations)} output ${run.id}`, this.mask);
  }

  /** Problems that no box tells of. Without an alert to carry them, each is told when it appears, and then daily. */
  problems(symptoms: Symptom[]): void {
    this.forget('problem', symptoms.map(subjectKey));
    for (const symptom of symptoms) {
      if (!this.#isNews(`problem:${subjectKey(symptom)}`)) continue;
      const { message, next } = explained(symptom, this.mask);
      this.say('warn', `${symptom.kind}: ${subjectOf(symptom)}: ${message}; next: ${next.join(', ')}`);
    }
  }

  /** Prints the boxes that no alert carries. With `hasAlertFailed`, that is all of them. */
  printBoxes(hasAlertFailed: boolean): void {
    for (const box of this.#heldBoxes.splice(0)) {
      const { run, text } = box;
      if (!hasAlertFailed && this.isAlerted(run)) {
        this.#heldBoxes.push(box);
        continue;
      }
      print(text, STDERR);
      if (this.#audience !== 'mail') continue;
      this.#remember((history) => claimMark(history, `box:${run.id} ${this.#owner}`, this.#clock(), 0));
    }
  }

  /** Cron mails what a tick printed only when that ends, so the boxes of one that a long job keeps are printed again. */
  printDelayedBoxes(): void {
    this.#remember((history) => {
      for (const [name, at] of this.#audience === 'mail' ? readMarkGroup(history, 'box') : []) {
        const [id = '', owner = ''] = name.split(' ');
        const isDelayed = isAtWork(history, owner);
        if (isDelayed && Math.abs(this.#now - at) < MAIL_DELAY_MS) continue;
        removeMark(history, `box:${name}`);
        const run = isDelayed && findRun(history, Number(id));
        if (run) print(this.#boxOf(run, readOutput(history, run.id)), STDERR);
      }
      return true;
    });
  }
}
