import { statSync } from 'node:fs';
import type { Sources } from '../coordination/coordinator.ts';
import { quietly } from '../errors.ts';
import type { Subject } from '../history/alerting/incidents.ts';
import type { Activity } from '../history/records/activity.ts';
import type { Run } from '../history/records/run.ts';
import { rcCommand } from '../instance/locations.ts';
import type { JobName } from '../schedule/job-name.ts';
import type { Scope } from '../schedule/pauses.ts';
import { type Mask, maskOf } from '../text/secrets.ts';

export const PROBLEM_KINDS = ['stopped', 'broken', 'failing', 'overdue', 'stuck', 'missed', 'paused'] as const;
export type ProblemKind = (typeof PROBLEM_KINDS)[number];

export interface Explanation {
  message: string;
  /** Commands to run next. */
  next: string[];
  /** The run that it is about, and the end of its output. */
  run?: Run | undefined;
  output?: string[];
}

/** One case of a type of problem. Without a package and a section, it is about the scheduler as a whole. */
export interface Case extends Partial<Scope>, Pick<JobName, 'title'> {
  /** Tells cases of one type apart where package and section do not: the name of a row, a channel or a host. */
  name?: string;
  since: number;
  /** It becomes a problem only at this time, unless it is mended before. */
  from?: number;
  /** The host that it is about, if that is another one. */
  host?: string;
  /** The jobs that it only waits for. If one of them has a problem, this is an effect of that. */
  heldUpBy?: JobName[];
  /** The job is about to run or is running, and its result may end this. A first alert waits for that. */
  isPending?: boolean;
  /** Overrides the type's. */
  isPrinted?: boolean;
  /** Every tick looks for problems, and few need their words. */
  explain(): Explanation;
}

/** One entry of the table in types.ts. */
export interface ProblemType {
  kind: ProblemKind;
  /** The first word of its cases' topics. Stored incidents and the fleet know it, so it must not change. */
  topic?: string;
  find(sources: Sources, activity: Activity): Case[];
  /** What a recovery notice says, if it is not about a job or a package. */
  mended?(name: string): string;
  /** Whether the other hosts of a fleet see it too, so that only one of them is to tell of it. */
  isShared?(subject: Subject, sources: Sources): boolean;
  /** A tick with no channel prints it. Failures have their boxes, and faults of files their own lines. */
  isPrinted?: true;
  /** A tick cannot meet it, since the tick itself would end it. */
  isOnlyForReport?: true;
  /** While it lasts, these jobs cannot start, so their being overdue is an effect of it. */
  stops?: 'all jobs' | 'fleet jobs';
  /** The fleet knows of it without being told. */
  isKnownToFleet?: true;
}

/** A case, with all that follows from its type. */
export interface Symptom extends Subject<ProblemKind>, Omit<Case, keyof Scope> {
  type: ProblemType;
  isShared: boolean;
  /** The problem that this one only follows from. */
  cause?: Symptom;
  effects: Symptom[];
}

/** A symptom with its words. The fleet stores these as JSON. */
export interface Problem
  extends Subject<ProblemKind>,
    Pick<Symptom, 'title' | 'since' | 'host' | 'isShared'>,
    Explanation {
  output: string[];
  /** People are shown it only as one of the `effects` of its cause. */
  isEffect?: true;
  effects?: (Subject<ProblemKind> & Pick<JobName, 'title'>)[];
}

export function symptomOf(type: ProblemType, found: Case, sources?: Sources): Symptom {
  const topic = [type.topic, found.name].filter((word) => word !== undefined).join(' ');
  const subject = { kind: type.kind, package: found.package ?? null, section: found.section ?? null, topic };
  const title = sources?.timetable.jobs.get(`${subject.package}:${subject.section}`)?.title ?? found.title;
  return {
    ...found,
    ...subject,
    title,
    type,
    effects: [],
    isShared: (sources && type.isShared?.(subject, sources)) ?? false,
  };
}

export function explained(symptom: Symptom, mask: Mask = maskOf([])): Problem {
  const { kind, package: pkg, section, topic, title, since, host, isShared } = symptom;
  const { message, output = [], next, run } = symptom.explain();
  return {
    kind,
    package: pkg,
    section,
    topic,
    title,
    since,
    ...(host && { host }),
    isShared,
    message: mask(message),
    output,
    next,
    run,
    ...(symptom.cause && { isEffect: true }),
    ...(symptom.effects.length > 0 && {
      effects: symptom.effects.map((one) => ({
        kind: one.kind,
        package: one.package,
        section: one.section,
        topic: one.topic,
        title: one.title,
      })),
    }),
  };
}

/** The `explain` of a case whose words cost nothing. */
export function saying(message: string, ...next: string[]): Case['explain'] {
  return () => ({ message, next });
}

export function changedAt(file: string | undefined, otherwise: number): number {
  return Math.min(quietly(() => Math.floor(statSync(file ?? '').ctimeMs)) ?? otherwise, otherwise);
}

export const confChangedAt = ({ instance, now }: Sources): number => changedAt(instance.conf.at(-1)?.file, now);

/** How the user calls rc on this instance. */
export const rcOf = ({ instance }: Sources): string => rcCommand(instance.locations);
