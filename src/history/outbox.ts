import type { ChannelName } from '../instance/settings.ts';
import type { JobName } from '../schedule/job-name.ts';
import { jobKey } from '../schedule/job-name.ts';
import type { Owner } from '../system/owners.ts';
import type { History } from './database.ts';

export interface Incident extends JobName {
  toldAt: number;
}

export interface QueuedAlert {
  id: number;
  channel: ChannelName;
  /** JSON. */
  alert: string;
  createdAt: number;
  sender: Owner | null;
  error: string | null;
}

export function readIncidents(history: History): Map<string, Incident> {
  const rows = history.all<Incident>('SELECT package, section, told_at AS toldAt FROM incidents');
  return new Map(rows.map((row) => [jobKey(row), row]));
}

export function saveIncident(history: History, job: JobName, toldAt: number): void {
  history.run('INSERT OR REPLACE INTO incidents VALUES (?, ?, ?)', job.package, job.section, toldAt);
}

export function closeIncident(history: History, job: JobName): void {
  history.run('DELETE FROM incidents WHERE package = ? AND section = ?', job.package, job.section);
}

export function queueAlert(history: History, channel: ChannelName, alert: string, now: number): void {
  history.run('INSERT INTO outbox (channel, alert, created_at) VALUES (?, ?, ?)', channel, alert, now);
}

/** Oldest first. */
export function readOutbox(history: History): QueuedAlert[] {
  return history.all('SELECT id, channel, alert, created_at AS createdAt, sender, error FROM outbox ORDER BY id');
}

export function updateQueued(history: History, { id }: QueuedAlert, sender: Owner | null, error: string | null): void {
  history.run('UPDATE outbox SET sender = ?, error = ? WHERE id = ?', sender, error, id);
}

export function removeQueued(history: History, { id }: QueuedAlert): void {
  history.run('DELETE FROM outbox WHERE id = ?', id);
}
