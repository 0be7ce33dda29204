// What the routes are given, and what they all do with a request.

import type { Context } from 'hono';
import { RcError, Status } from '../errors.ts';
import type { Condition } from '../history/records/queries.ts';
import type { Run } from '../history/records/run.ts';
import type { JobName } from '../schedule/job-name.ts';
import type { PlacedName } from '../views/page-paths.ts';
import type { Page } from './frame.ts';
import { framed } from './frame.ts';
import type { Access } from './guard.ts';
import type { PageRequest, Site } from './site.ts';
import type { Look, PageSource } from './sources/source.ts';

/** What the commands do. Each throws an RcError that says why it could not. */
export interface Actions {
  /** Gives the run, once it has started. */
  run(job: JobName): Promise<Run>;
  pause(job: JobName, forMs: number | undefined, reason: string | undefined): Promise<unknown>;
  resume(job: JobName): Promise<unknown>;
  kill(run: Run): Promise<unknown>;
}

export interface Service {
  access: Access;
  site: Site;
  source: PageSource;
  actions: Actions;
  /** Reads FIELD=VALUE as rc history does. */
  parseCondition(word: string): Condition;
}

export const JOB_ROUTE = '/jobs/:package/:section';
export const RUN_ROUTE = '/runs/:id{\\d{1,15}}';

export function jobIn({ site }: Service, c: Context): PlacedName {
  const host = site.fleetHost ? c.req.query('host') : undefined;
  return { package: c.req.param('package') ?? '', section: c.req.param('section') ?? '', host };
}

export async function runIn({ source }: Service, c: Context): Promise<Run | undefined> {
  const [run] = await source.runs({ conditions: [{ field: 'id', value: Number(c.req.param('id')) }], limit: 1 });
  return run;
}

/** Every page looks at all jobs, since its title and icon tell whether there is a problem. `count` is of next times. */
export async function pageRequest({ site, source }: Service, c: Context, count = 0): Promise<PageRequest> {
  return { site, source, look: await source.look(count), query: c.req.query() };
}

export const showPage = (c: Context, { site, look }: PageRequest, page: Page, status: 200 | 400 = 200): Response =>
  c.html(framed(site, page, look.survey), status);

/** Throws what is wrong, rather than have a job seem to be gone. */
export function requireSight({ survey }: Look): void {
  if (survey.isBlind) throw new RcError(survey.problems[0]?.message ?? '');
}

export const isUsageError = (error: unknown): error is RcError =>
  error instanceof RcError && error.status === Status.usage;
