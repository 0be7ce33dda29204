// The addresses of the pages of rc serve, below its URL. Alerts link to them, so they must keep working.

import type { JobName } from '../schedule/job-name.ts';

/** A job, with its host where the page is the fleet's. */
export type PlacedName = JobName & { host?: string | null | undefined };

/** What is undefined, null or empty is left out. */
export type QueryValues = Record<string, string | number | null | undefined>;

export function withQuery(path: string, parameters: QueryValues): string {
  const given = Object.entries(parameters).flatMap(([name, value]): [string, string][] =>
    (value ?? '') === '' ? [] : [[name, String(value)]],
  );
  return given.length > 0 ? `${path}?${new URLSearchParams(given)}` : path;
}

export function jobPath(job: PlacedName, below = '', parameters: QueryValues = {}): string {
  const path = `/jobs/${encodeURIComponent(job.package)}/${encodeURIComponent(job.section)}${below}`;
  return withQuery(path, { host: job.host, ...parameters });
}

export const runPath = ({ id }: { id: number }, below = ''): string => `/runs/${id}${below}`;

/** In a fleet, a run has one id on its host and another in the shared history. Its start names it in both. */
export const runPathByStart = (job: PlacedName, startedAt: number): string => jobPath(job, `/runs/${startedAt}`);
