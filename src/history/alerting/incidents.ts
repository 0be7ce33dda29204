// The problems that people have been told of.
import type { JobName } from '../../schedule/job-name.ts';
import type { History } from '../database.ts';

/** What a problem is about. Nulls stand for a whole package, or the scheduler as a whole. */
export interface Subject<Kind extends string = string> {
  kind: Kind;
  package: string | null;
  section: string | null;
  /** Tells problems of one kind, package and section apart. */
  topic: string;
}

export interface Incident extends Subject {
  toldAt: number;
  /** How often the problem has begun, with no steady time between. */
  onsets: number;
  /** Since when it has been gone. After one onset, people have been told that; after more, not yet. */
  wellSince: number | null;
}

const keyValues = (subject: Subject): string[] => [
  subject.package ?? '',
  subject.section ?? '',
  subject.kind,
  subject.topic,
];

export const subjectKey = (subject: Subject): string => keyValues(subject).join(':');

export function readIncidents(history: History): Map<string, Incident> {
  const rows = history.all<Incident>(
    `SELECT nullif(package, '') AS package, nullif(section, '') AS section, kind, topic, told_at AS toldAt, onsets,
       well_since AS wellSince FROM incidents`,
  );
  return new Map(rows.map((row) => [subjectKey(row), row]));
}

export function saveIncident(history: History, subject: Subject, incident: Incident | null): void {
  const key = keyValues(subject);
  if (!incident)
    history.run('DELETE FROM incidents WHERE package = ? AND section = ? AND kind = ? AND topic = ?', ...key);
  else
    history.run(
      'INSERT OR REPLACE INTO incidents VALUES (?, ?, ?, ?, ?, ?, ?)',
      ...key,
      incident.toldAt,
      incident.onsets,
      incident.wellSince,
    );
}

export function hasIncident(history: History, job: JobName): boolean {
  return (
    history.get(
      'SELECT 1 FROM incidents WHERE package = ? AND section = ? AND well_since IS NULL',
      job.package,
      job.section,
    ) !== undefined
  );
}
