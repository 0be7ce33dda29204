// The routes of rc serve.

import { type Context, Hono } from 'hono';
import { readAsset } from '../assets.ts';
import { causeOf, RcError, Status, usageError } from '../errors.ts';
import type { Condition } from '../history/records/queries.ts';
import { type Run, runAsJson } from '../history/records/run.ts';
import { daysOf, trendPeriod } from '../problems/trend.ts';
import { type JobName, jobKey } from '../schedule/job-name.ts';
import { printError } from '../system/streams.ts';
import { html } from '../views/markup.ts';
import { runPath } from '../views/page-paths.ts';
import { prometheusReport } from '../views/prometheus.ts';
import { jsonReport } from '../views/report.ts';
import { scheduleAsJson } from '../views/schedule.ts';
import { jobPage, PAGE_SIZE, runPage } from './details.ts';
import { runStartedAt } from './find-runs.ts';
import { type Access, guard } from './guard.ts';
import { jobPath, page, type Site } from './layout.ts';
import { hostsPage, overviewPage } from './overview.ts';
import type { PageSource } from './source.ts';

/** What the commands do. Each throws an RcError that says why it could not. */
export interface Actions {
  /** Gives the run, once it has started. */
  run(job: JobName): Promise<Run>;
  pause(job: JobName): Promise<unknown>;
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

const MAX_RUNS = 1000;

function numberIn(c: Context, name: string, most: number): number | undefined {
  const text = c.req.query(name);
  if (text === undefined) return undefined;
  if (!/^[1-9]\d{0,14}$/.test(text) || Number(text) > most)
    throw usageError(`${name} must be a whole number from 1 to ${most}`);
  return Number(text);
}

export function createApp({ access, site, source, actions, parseCondition: condition }: Service): Hono {
  const { base } = access;
  // A proxy may or may not take the sub-path off.
  const getPath = ({ url }: Request): string => {
    const { pathname } = new URL(url);
    return base && `${pathname}/`.startsWith(`${base}/`) ? pathname.slice(base.length) || '/' : pathname;
  };
  const app = new Hono({ getPath }).use(guard(access));
  const notice = (c: Context, heading: string, text: string, status: 400 | 404 | 409 | 500): Response =>
    c.req.path.startsWith('/api/')
      ? c.json({ error: text }, status)
      : c.html(page(site, heading, html`<p>${text}</p>`), status);
  const jobIn = (c: Context): JobName => ({
    package: c.req.param('package') ?? '',
    section: c.req.param('section') ?? '',
  });
  const runIn = async (c: Context): Promise<Run | undefined> =>
    (await source.runs({ conditions: [{ field: 'id', value: Number(c.req.param('id')) }], limit: 1 }))[0];

  app.notFound((c) => notice(c, 'Not found', 'There is no such page, job or run.', 404));
  app.onError((error, c) => {
    if (error instanceof RcError)
      return notice(
        c,
        'That did not work',
        error.message,
        error.status === Status.usage ? 400 : c.req.method === 'POST' ? 409 : 500,
      );
    printError(`${c.req.path}: ${causeOf(error)}`);
    return notice(c, 'That did not work', "The server's standard error has the cause.", 500);
  });

  app.get('/healthz', (c) => c.text('ok\n'));
  app.get('/style.css', (c) =>
    c.body(readAsset('src/views/report.css') + readAsset('src/web/live.css'), 200, { 'Content-Type': 'text/css' }),
  );
  app.get('/live.js', (c) => c.body(readAsset('src/web/live.js'), 200, { 'Content-Type': 'text/javascript' }));

  app.get('/', async (c) => c.html(overviewPage(site, await source.look(1), c.req.query('q') ?? '')));
  if (site.fleetHost) app.get('/hosts', async (c) => c.html(hostsPage(site, await source.look(0))));
  app.get('/jobs/:package/:section', async (c) => {
    const [name, host, look] = [jobIn(c), c.req.query('host'), await source.look(3)];
    const entry = look.outlooks.find(({ job }) => jobKey(job) === jobKey(name) && (!job.host || job.host === host));
    if (!entry) return c.notFound();
    const conditions = (['package', 'section', 'host'] as const).flatMap((field) => {
      const value = entry.job[field];
      return value ? { field, value } : [];
    });
    const runs = await source.runs({
      conditions,
      before: numberIn(c, 'before', Number.MAX_SAFE_INTEGER),
      limit: PAGE_SIZE + 1,
    });
    const { now, lastTick } = look.survey;
    const [groups = []] = await source.groups([entry.job], trendPeriod(now));
    const problems = look.survey.problems.filter(
      (one) =>
        one.package === name.package && (one.section ?? name.section) === name.section && (one.host ?? host) === host,
    );
    return c.html(jobPage(site, entry, problems, runs, daysOf(entry.job, groups, lastTick, now)));
  });
  app.get('/jobs/:package/:section/runs/:time{\\d{1,15}}', async (c) => {
    const job = { ...jobIn(c), host: site.fleetHost && c.req.query('host') };
    const run = await runStartedAt(source, job, Number(c.req.param('time')));
    return c.redirect(run ? base + runPath(run) : jobPath(site, job), 303);
  });
  app.get('/runs/:id{\\d{1,15}}', async (c) => {
    const run = await runIn(c);
    return run ? c.html(runPage(site, run, await source.output(run))) : c.notFound();
  });

  app.get('/api/schedule', async (c) => {
    const { outlooks: entries, survey: found } = await source.look(numberIn(c, 'count', 100) ?? 3);
    if (found.isBlind) throw new RcError(found.problems[0]?.message ?? '');
    return c.json(
      scheduleAsJson(entries.filter(({ job }) => job.package === (c.req.query('package') ?? job.package))) as object,
    );
  });
  app.get('/api/history', async (c) => {
    const { limit, before, failed, ...fields } = c.req.query();
    const runs = await source.runs({
      conditions: Object.entries(fields).map((pair) => condition(pair.join('='))),
      failed: failed !== undefined,
      before: numberIn(c, 'before', Number.MAX_SAFE_INTEGER),
      limit: numberIn(c, 'limit', MAX_RUNS) ?? 20,
    });
    return c.json(runs.map((run) => runAsJson(run)));
  });
  app.get('/api/report', async (c) =>
    c.body(jsonReport((await source.look(0)).survey), 200, { 'Content-Type': 'application/json' }),
  );
  app.get('/metrics', async (c) =>
    c.body(prometheusReport((await source.look(0)).survey), 200, { 'Content-Type': 'text/plain; version=0.0.4' }),
  );

  if (!access.canControl) return app;
  app.post('/jobs/:package/:section/:action{(?:run|pause|resume)}', async (c) => {
    const [job, action] = [{ ...jobIn(c), host: c.req.query('host') ?? null }, c.req.param('action')];
    if (action === 'run' && job.host && job.host !== site.fleetHost)
      throw new RcError("only this host's jobs can be run here");
    const started =
      action === 'run'
        ? await actions.run(job)
        : void (await (action === 'pause' ? actions.pause : actions.resume)(job));
    // The fleet gives the run an id of its own, when it hears of it.
    return c.redirect(started && !site.fleetHost ? `${base}/runs/${started.id}` : jobPath(site, job), 303);
  });
  app.post('/runs/:id{\\d{1,15}}/kill', async (c) => {
    const run = await runIn(c);
    if (!run) return c.notFound();
    await actions.kill(run);
    return c.redirect(`${base}/runs/${run.id}`, 303);
  });
  return app;
}
