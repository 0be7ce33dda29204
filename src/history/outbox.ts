import type { ChannelName } from '../instance/channels.ts';
import type { Owner } from '../system/owners.ts';
import type { History } from './database.ts';

export interface QueuedAlert {
  id: number;
  channel: ChannelName;
  /** JSON. */
  alert: string;
  createdAt: number;
  sender: Owner | null;
  error: string | null;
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

export function oldestRefused(
  history: History,
  channel: ChannelName,
): Pick<QueuedAlert, 'createdAt' | 'error'> | undefined {
  const sql =
    'SELECT created_at AS createdAt, error FROM outbox WHERE channel = ? AND error IS NOT NULL ORDER BY id LIMIT 1';
  return history.get(sql, channel);
}
