// Alerts that await delivery, and the channels that are being left in peace.

import type { ChannelName } from '../../instance/configuration/channels.ts';
import type { Owner } from '../../system/owners.ts';
import type { History } from '../database.ts';

export interface QueuedAlert {
  id: number;
  topic: string;
  batch: string | null;
  sender: Owner | null;
  attempts: number;
}

export interface Backoff {
  fingerprint: number;
  failures: number;
  retryAt: number;
  error: string;
}

export function queueAlert(
  history: History,
  channel: ChannelName,
  alert: { package: string | null; section: string | null },
  now: number,
  batch: string | null = null,
  shared: string | null = null,
): void {
  const sql = 'INSERT INTO outbox (channel, alert, topic, batch, created_at, shared) VALUES (?, ?, ?, ?, ?, ?)';
  history.run(sql, channel, JSON.stringify(alert), `${alert.package ?? ''}:${alert.section ?? ''}`, batch, now, shared);
}

/** Oldest first, without those that the channel, as it is set now, has refused for good. */
export function readOutbox(history: History, channel: ChannelName, fingerprint: number): QueuedAlert[] {
  const sql =
    'SELECT id, topic, batch, sender, attempts FROM outbox WHERE channel = ? AND refused_by IS NOT ? AND shared IS NULL ORDER BY id';
  return history.all(sql, channel, fingerprint);
}

export function hasQueued(history: History, channel: ChannelName): boolean {
  return history.get('SELECT 1 FROM outbox WHERE channel = ?', channel) !== undefined;
}

/** Marks an alert as on its way, and returns its JSON. */
export function takeQueued(history: History, { id }: QueuedAlert, sender: Owner): string {
  return (
    history.get<{ alert: string }>('UPDATE outbox SET sender = ? WHERE id = ? RETURNING alert', sender, id)?.alert ?? ''
  );
}

export function noteFailure(history: History, { id }: QueuedAlert, error: string, refusedBy: number | null): void {
  history.run(
    'UPDATE outbox SET sender = NULL, attempts = attempts + 1, error = ?, refused_by = ? WHERE id = ?',
    error,
    refusedBy,
    id,
  );
}

/** What the channel has refused for good before goes too: it has now been seen to work. */
export function noteDelivery(history: History, channel: ChannelName, { id }: QueuedAlert, fingerprint: number): void {
  history.run('DELETE FROM outbox WHERE id = ? OR (channel = ? AND refused_by = ?)', id, channel, fingerprint);
}

/** Returns the channel of each alert that was dropped. */
export function dropQueuedBefore(history: History, time: number): string[] {
  if (!history.get('SELECT 1 FROM outbox WHERE created_at < ?', time)) return [];
  const sql = `DELETE FROM outbox WHERE created_at < ?
    AND channel IN (SELECT channel FROM outbox WHERE error IS NOT NULL) RETURNING channel`;
  return history.all<{ channel: string }>(sql, time).map(({ channel }) => channel);
}

export function oldestRefused(
  history: History,
  channel: ChannelName,
): { createdAt: number; error: string } | undefined {
  const sql =
    'SELECT created_at AS createdAt, error FROM outbox WHERE channel = ? AND error IS NOT NULL ORDER BY id LIMIT 1';
  return history.get(sql, channel);
}

export function readBackoff(history: History, channel: ChannelName): Backoff | undefined {
  return history.get(
    'SELECT fingerprint, failures, retry_at AS retryAt, error FROM backoffs WHERE channel = ?',
    channel,
  );
}

export function saveBackoff(history: History, channel: ChannelName, backoff: Backoff | null): void {
  if (backoff)
    history.run('INSERT OR REPLACE INTO backoffs VALUES (@channel, @fingerprint, @failures, @retryAt, @error)', {
      channel,
      ...backoff,
    });
  else history.run('DELETE FROM backoffs WHERE channel = ?', channel);
}

/** The alerts that every host would send, each as the JSON by which the fleet picks one of them. */
export function sharedAlerts(history: History): string[] {
  return history
    .all<{ shared: string }>('SELECT shared FROM outbox WHERE shared IS NOT NULL GROUP BY shared ORDER BY min(id)')
    .map(({ shared }) => shared);
}

export function settleSharedAlert(history: History, shared: string, isOurs: boolean): void {
  history.run(
    isOurs ? 'UPDATE outbox SET shared = NULL WHERE shared = ?' : 'DELETE FROM outbox WHERE shared = ?',
    shared,
  );
}

export const isOutboxEmpty = (history: History): boolean => history.get('SELECT 1 FROM outbox') === undefined;
