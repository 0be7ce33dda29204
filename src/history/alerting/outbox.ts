// What people have been told, the alerts that await delivery, and the channels that are being left in peace.

import type { ChannelKey } from '../../instance/configuration/channels.ts';
import type { Owner } from '../../system/owners.ts';
import type { History } from '../database.ts';
import { type Incident, readIncidents, type Subject, saveIncident } from './incidents.ts';

export interface NewAlert {
  channel: ChannelKey;
  /** Alerts of one topic keep their order. */
  topic: string;
  /** Alerts of one batch may go as one message. */
  batch: string | null;
  createdAt: number;
  /** Set until the fleet has said that this host is to send it. */
  shared: string | null;
}

export interface QueuedAlert extends NewAlert {
  id: number;
  /** The rc that is delivering it. */
  sender: Owner | null;
  attempts: number;
  error: string | null;
  /** The fingerprint of the channel's settings, if the channel has refused it for good. */
  refusedBy: number | null;
}

export interface Backoff {
  /** Of the channel's settings. Other settings get a fresh start. */
  fingerprint: number;
  failures: number;
  retryAt: number;
  error: string;
}

/** The history is one. While it cannot be written, a file stands in for it: see recovery/stoppage.ts. */
export interface AlertStore {
  /** What `work` changes is stored together. */
  update<T>(work: () => T): T;
  incidents(): Map<string, Incident>;
  /** Null closes the incident. */
  saveIncident(subject: Subject, incident: Incident | null): void;
  /** Oldest first. */
  queued(): QueuedAlert[];
  enqueue(alert: NewAlert, json: string): void;
  jsonOf(alert: QueuedAlert): string;
  saveQueued(alert: QueuedAlert): void;
  dequeue(alert: QueuedAlert): void;
  backoffOf(channel: ChannelKey): Backoff | undefined;
  saveBackoff(channel: ChannelKey, backoff: Backoff | null): void;
}

export function alertStore(history: History): AlertStore {
  return {
    update: history.write,
    incidents: () => readIncidents(history),
    saveIncident: (subject, incident) => saveIncident(history, subject, incident),
    queued: () =>
      history.all(`SELECT id, channel, topic, batch, created_at AS createdAt, shared, sender, attempts, error,
        refused_by AS refusedBy FROM outbox ORDER BY id`),
    enqueue(alert, json) {
      const sql =
        'INSERT INTO outbox (channel, topic, batch, created_at, shared, alert) VALUES (@channel, @topic, @batch, @createdAt, @shared, @json)';
      history.run(sql, { ...alert, json });
    },
    jsonOf: ({ id }) => history.get<{ alert: string }>('SELECT alert FROM outbox WHERE id = ?', id)?.alert ?? '',
    saveQueued(alert) {
      history.run(
        'UPDATE outbox SET sender = @sender, attempts = @attempts, error = @error, refused_by = @refusedBy WHERE id = @id',
        alert,
      );
    },
    dequeue: ({ id }) => void history.run('DELETE FROM outbox WHERE id = ?', id),
    backoffOf: (channel) =>
      history.get('SELECT fingerprint, failures, retry_at AS retryAt, error FROM backoffs WHERE channel = ?', channel),
    saveBackoff(channel, backoff) {
      if (!backoff) history.run('DELETE FROM backoffs WHERE channel = ?', channel);
      else
        history.run('INSERT OR REPLACE INTO backoffs VALUES (@channel, @fingerprint, @failures, @retryAt, @error)', {
          channel,
          ...backoff,
        });
    },
  };
}

/** The alerts that every host would send, each as the JSON by which the fleet picks one of them. */
export function sharedAlerts(history: History): string[] {
  return [
    ...new Set(
      alertStore(history)
        .queued()
        .flatMap(({ shared }) => shared ?? []),
    ),
  ];
}

export function settleSharedAlert(history: History, shared: string, isOurs: boolean): void {
  history.run(
    isOurs ? 'UPDATE outbox SET shared = NULL WHERE shared = ?' : 'DELETE FROM outbox WHERE shared = ?',
    shared,
  );
}
