// Named values that this host keeps about its fleet, in the table `fleet`.

import type { History } from './database.ts';

type Name =
  | 'view'
  | 'pauses'
  | 'outage'
  | 'last-outage'
  | 'refused'
  | 'identity'
  | 'serial'
  | 'forwarding'
  | 'batch-bytes'
  | 'jobs-sum'
  | 'own-jobs-sum'
  | 'target';

const parsed = new WeakMap<History, Map<Name, [text: string, value: unknown]>>();

export function readFleetValue<T>(history: History, name: Name): T | undefined {
  const text = history.get<{ value: string }>('SELECT value FROM fleet WHERE name = ?', name)?.value;
  if (text === undefined) return undefined;
  const known = parsed.get(history) ?? new Map<Name, [string, unknown]>();
  if (known.get(name)?.[0] !== text) parsed.set(history, known.set(name, [text, JSON.parse(text)]));
  return known.get(name)?.[1] as T;
}

export function saveFleetValue(history: History, name: Name, value: unknown): void {
  if (value === undefined) history.run('DELETE FROM fleet WHERE name = ?', name);
  else
    history.run(
      'INSERT INTO fleet VALUES (?, ?) ON CONFLICT DO UPDATE SET value = excluded.value WHERE value != excluded.value',
      name,
      JSON.stringify(value),
    );
}

/** For a host that has left its fleet, or joins another: nothing that it knew holds, and nothing has been forwarded. */
export function forgetFleet(history: History): void {
  if (!history.get(`SELECT 1 FROM fleet WHERE name != 'identity'`)) return;
  history.exec(`DELETE FROM fleet WHERE name != 'identity'; DELETE FROM forward_again; DELETE FROM marks WHERE name = 'forwarded' OR name LIKE 'asked:%';
    UPDATE outbox SET shared = NULL`);
}
