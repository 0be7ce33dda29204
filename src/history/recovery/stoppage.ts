// A fault that keeps ticks from their work, such as a history that cannot be written. It is noted in a file, which also
// stands in for the history's tables of alerts until a tick works again.

import type { ChannelKey } from '../../instance/configuration/channels.ts';
import type { Locations } from '../../instance/locations.ts';
import { type Incident, type Subject, subjectKey } from '../alerting/incidents.ts';
import { type AlertStore, alertStore, type Backoff, type QueuedAlert } from '../alerting/outbox.ts';
import type { History } from '../database.ts';
import { readEverywhere, writeAnywhere } from '../side-files.ts';

export interface StoppageCause {
  message: string;
  /** Otherwise the fault is in the instance's files, or in rc itself. */
  isOfHistory: boolean;
}

interface Note extends StoppageCause {
  since: number;
  /** Counts the updates: a copy on a read-only disk may be older than one elsewhere. */
  version: number;
  incidents: Record<string, Incident>;
  outbox: (QueuedAlert & { json: string })[];
  backoffs: Partial<Record<ChannelKey, Backoff>>;
  /** All that release 0.1.0 kept of its alerts: when each channel was told. */
  toldAt?: Record<string, number>;
}

const FOLDER = 'stoppage';
const SUBJECT: Subject = { kind: 'broken', package: null, section: null, topic: 'stoppage' };

export function readStoppage(locations: Locations): Note | undefined {
  const [note] = readEverywhere<Note>(locations, FOLDER)
    .map(({ content }) => content)
    .sort((a, b) => b.version - a.version);
  if (!note || note.incidents) return note;
  const [toldAt] = Object.values(note.toldAt ?? {});
  const incidents =
    toldAt === undefined ? {} : { [subjectKey(SUBJECT)]: { ...SUBJECT, toldAt, onsets: 1, wellSince: null } };
  return { ...note, incidents, outbox: [], backoffs: {} };
}

/** Notes the stoppage. `isSaved` is false if no disk takes the note, which then lasts only as long as this process. */
export function noteStoppage(
  locations: Locations,
  cause: StoppageCause,
  now: number,
): { store: AlertStore; since: number; isSaved: boolean } {
  let note: Note = { ...cause, since: now, version: 0, incidents: {}, outbox: [], backoffs: {} };
  let isSaved = true;
  const update = <T>(work: () => T): T => {
    const stored = readStoppage(locations);
    if (stored && stored.version >= note.version) note = { ...stored, ...cause };
    const before = JSON.stringify(stored);
    const result = work();
    if (JSON.stringify(note) !== before) {
      note.version++;
      isSaved = writeAnywhere(locations, FOLDER, 'note.json', note);
    }
    return result;
  };
  const store: AlertStore = {
    update,
    incidents: () => new Map(Object.entries(note.incidents)),
    saveIncident(subject, incident) {
      if (incident) note.incidents[subjectKey(subject)] = incident;
      else delete note.incidents[subjectKey(subject)];
    },
    queued: () => note.outbox,
    enqueue(alert, json) {
      const id = (note.outbox.at(-1)?.id ?? 0) + 1;
      note.outbox.push({ ...alert, json, id, sender: null, attempts: 0, error: null, refusedBy: null });
    },
    jsonOf: ({ id }) => note.outbox.find((one) => one.id === id)?.json ?? '',
    saveQueued(alert) {
      note.outbox = note.outbox.map((one) => (one.id === alert.id ? { ...one, ...alert } : one));
    },
    dequeue({ id }) {
      note.outbox = note.outbox.filter((one) => one.id !== id);
    },
    backoffOf: (channel) => note.backoffs[channel],
    saveBackoff(channel, backoff) {
      note.backoffs[channel] = backoff ?? undefined;
    },
  };
  update(() => {});
  return { store, since: note.since, isSaved };
}

/** Moves what the note knows of alerts into the history, and removes it. Tells whether there was a note. */
export function endStoppage(history: History): boolean {
  if (!readStoppage(history.locations)) return false;
  const store = alertStore(history);
  store.update(() => {
    const note = readStoppage(history.locations);
    for (const incident of Object.values(note?.incidents ?? {})) store.saveIncident(incident, incident);
    for (const alert of note?.outbox ?? []) store.enqueue(alert, alert.json);
    for (const { remove } of readEverywhere(history.locations, FOLDER)) remove();
  });
  return true;
}
