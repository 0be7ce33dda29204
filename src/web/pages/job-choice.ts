// Which jobs the overview shows, and in what order. All of that choice is in the URL.

import type { JobActivity, Outlook } from '../../problems/outlook.ts';
import type { Problem } from '../../problems/problem.ts';
import { jobTitle } from '../../schedule/job-name.ts';
import { onHost } from '../../schedule/jobs.ts';
import type { QueryValues } from '../../views/page-paths.ts';
import { withQuery } from '../../views/page-paths.ts';
import { choiceIn, numberIn } from '../fields.ts';
import type { Fields, PageRequest } from '../site.ts';
import { problemsOf } from '../site.ts';

/** A job with its own problems. */
export interface JobEntry extends Outlook {
  problems: Problem[];
}

export const STATE_LABELS: Record<'problem' | JobActivity, string> = {
  problem: 'With a problem',
  running: 'Running',
  waiting: 'Waiting',
  paused: 'Paused',
  idle: 'Idle',
  done: 'Done',
  disabled: 'Disabled',
};
export type StateChoice = keyof typeof STATE_LABELS;
export const STATE_CHOICES = Object.keys(STATE_LABELS) as StateChoice[];

/** A job with a problem does not count as idle, but it may also be running or paused. */
export function isInState({ state, problems }: JobEntry, choice: StateChoice): boolean {
  if (choice === 'problem') return problems.length > 0;
  return state === choice && (state !== 'idle' || problems.length === 0);
}

/** Smallest first. A job that has no such value comes last, in either direction. */
const SORT_KEYS = {
  name: ({ job }) => (jobTitle(job) + onHost(job)).toLowerCase(),
  state: (entry) => STATE_CHOICES.findIndex((state) => isInState(entry, state)),
  last: ({ running, last }) => (running ?? last)?.startedAt,
  took: ({ running, last }, now) => (running ? now - running.startedAt : (last?.durationMs ?? undefined)),
  next: ({ next }) => next[0],
} satisfies Record<string, (entry: JobEntry, now: number) => string | number | undefined>;
export type SortKey = keyof typeof SORT_KEYS;

const SORT_CHOICES = Object.keys(SORT_KEYS).flatMap((key) => [key, `-${key}`]);
const byName = new Intl.Collator('en', { numeric: true }).compare;

export const JOBS_A_PAGE = 25;

export interface JobChoice {
  /** Those that have the words of the filter, whatever their state. */
  matching: JobEntry[];
  state: StateChoice | undefined;
  sort: { key: SortKey; isDescending: boolean };
  /** How many are in that state, and those of them that are on this page. */
  total: number;
  page: number;
  shown: JobEntry[];
}

/** The path of the overview as it is now, with some changes. */
export function overviewPath({ q, state, sort, page, hours, until }: Fields, changes: QueryValues): string {
  return withQuery('/', { q, state, sort, page, hours, until, ...changes });
}

function sorted(entries: JobEntry[], { key, isDescending }: JobChoice['sort'], now: number): JobEntry[] {
  const keyed = entries.map((entry) => ({ entry, name: SORT_KEYS.name(entry), value: SORT_KEYS[key](entry, now) }));
  const compare = (a: string | number | undefined, b: string | number | undefined): number => {
    if (a === undefined || b === undefined) return Number(a === undefined) - Number(b === undefined);
    const order = typeof a === 'string' ? byName(a, String(b)) : a - Number(b);
    return isDescending ? -order : order;
  };
  return keyed.sort((a, b) => compare(a.value, b.value) || byName(a.name, b.name)).map(({ entry }) => entry);
}

function searchTextOf({ job, state, last, problems }: JobEntry): string {
  return [jobTitle(job) + onHost(job), state, last?.status, ...problems.map(({ kind }) => kind)]
    .join(' ')
    .toLowerCase();
}

export function chooseJobs({ look, query }: PageRequest): JobChoice {
  const words = (query.q ?? '').toLowerCase().split(/\s+/);
  const state = choiceIn(query, 'state', STATE_CHOICES);
  const order = choiceIn(query, 'sort', SORT_CHOICES) ?? 'state';
  const sort = { key: order.replace('-', '') as SortKey, isDescending: order.startsWith('-') };
  const matching = look.outlooks
    .map((outlook) => ({ ...outlook, problems: problemsOf(look, outlook.job) }))
    .filter((entry) => words.every((word) => searchTextOf(entry).includes(word)));
  const chosen = matching.filter((entry) => !state || isInState(entry, state));
  // The list may have shrunk since the link was made.
  const page = Math.min(numberIn(query, 'page') ?? 1, Math.max(1, Math.ceil(chosen.length / JOBS_A_PAGE)));
  const shown = sorted(chosen, sort, look.survey.now).slice((page - 1) * JOBS_A_PAGE, page * JOBS_A_PAGE);
  return { matching, state, sort, total: chosen.length, page, shown };
}
