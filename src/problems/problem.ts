import { statSync } from 'node:fs';
import { quietly } from '../errors.ts';
import type { Subject } from '../history/alerting/incidents.ts';
import type { History } from '../history/database.ts';
import type { Run } from '../history/records/run.ts';
import type { Instance } from '../instance/instance.ts';
import type { JobName } from '../schedule/job-name.ts';
import type { Timetable } from '../schedule/jobs.ts';
import type { Mask } from '../text/secrets.ts';
import { maskOf } from '../text/secrets.ts';

export const PROBLEM_KINDS = ['stopped', 'broken', 'failing', 'overdue', 'stuck', 'missed', 'paused'] as const;

export type ProblemKind = (typeof PROBLEM_KINDS)[number];

export interface Explanation {
  message: string;
  /** The end of the run's output. */
  output?: string[];
  /** Commands to run next. */
  next: string[];
}

/** A problem as it is found. Every tick looks for these, and few need their words. */
export interface Symptom extends Subject<ProblemKind> {
  since: number;
  run?: number;
  /** Every host of the fleet can see it, and one of them is to tell of it. */
  isShared?: boolean;
  /** The host that it is about. */
  host?: string;
  /** In place of `run`, for a fleet job. */
  fleetRun?: Run;
  explain(): Explanation;
}

export type Problem = Omit<Symptom, 'explain'> & Required<Explanation>;

/** All that problems are found in. */
export interface Sources {
  history: History;
  instance: Instance;
  timetable: Timetable;
  now: number;
}

export function explained({ explain, ...rest }: Symptom, mask: Mask = maskOf([])): Problem {
  const { message, output = [], next } = explain();
  return { ...rest, message: mask(message), output, next };
}

/** A problem of the scheduler as a whole. */
export function general(kind: ProblemKind, topic: string, since: number, message: string, ...next: string[]): Symptom {
  return { kind, package: null, section: null, topic, since, explain: () => ({ message, next }) };
}

export function ofJob(kind: ProblemKind, job: JobName, since: number, explain: Symptom['explain']): Symptom {
  return { kind, package: job.package, section: job.section, topic: '', since, explain };
}

export function changedAt(file: string, otherwise: number): number {
  return Math.min(quietly(() => Math.floor(statSync(file).ctimeMs)) ?? otherwise, otherwise);
}
