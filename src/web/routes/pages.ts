// The routes of the pages that only show.

import type { Hono } from 'hono';
import { readAsset } from '../../assets.ts';
import { jobKey, jobTitle } from '../../schedule/job-name.ts';
import { jobPath, runPath, withQuery } from '../../views/page-paths.ts';
import { stylesheet } from '../frame.ts';
import { hostsPage } from '../pages/hosts.ts';
import { jobPage } from '../pages/job.ts';
import { overviewPage } from '../pages/overview.ts';
import { runPage } from '../pages/run.ts';
import { refusedRunsPage, runsPage } from '../pages/runs.ts';
import type { Service } from '../service.ts';
import { isUsageError, JOB_ROUTE, jobIn, pageRequest, RUN_ROUTE, requireSight, runIn, showPage } from '../service.ts';
import { outlookOf } from '../site.ts';
import { conditionsOf, runStartedAt } from '../sources/find-runs.ts';

const NEXT_TIMES = 3;

export function addPageRoutes(app: Hono, service: Service): void {
  const { site, source } = service;
  app.get('/style.css', (c) => c.body(stylesheet(), 200, { 'Content-Type': 'text/css' }));
  app.get('/live.js', (c) => c.body(readAsset('src/web/live.js'), 200, { 'Content-Type': 'text/javascript' }));

  app.get('/', async (c) => {
    const request = await pageRequest(service, c, 1);
    return showPage(c, request, await overviewPage(request));
  });
  if (site.fleetHost)
    app.get('/hosts', async (c) => {
      const request = await pageRequest(service, c);
      return showPage(c, request, hostsPage(request));
    });

  app.get(JOB_ROUTE, async (c) => {
    const request = await pageRequest(service, c, NEXT_TIMES);
    requireSight(request.look);
    const job = jobIn(service, c);
    const outlook = outlookOf(request.look, job);
    if (outlook) return showPage(c, request, await jobPage(request, outlook));
    // A job that is gone, or whose file is broken, still has its runs.
    const runs = await source.runs({ conditions: conditionsOf(job), limit: 1 });
    if (runs.length === 0) return c.notFound();
    return c.redirect(site.base + withQuery('/runs', { job: jobKey(job), host: job.host }), 303);
  });
  app.get(`${JOB_ROUTE}/runs/:time{\\d{1,15}}`, async (c) => {
    const job = jobIn(service, c);
    const run = await runStartedAt(source, job, Number(c.req.param('time')));
    return c.redirect(site.base + (run ? runPath(run) : jobPath(job)), 303);
  });

  app.get('/runs', async (c) => {
    const request = await pageRequest(service, c);
    try {
      return showPage(c, request, await runsPage(request));
    } catch (error) {
      if (!isUsageError(error)) throw error;
      return showPage(c, request, refusedRunsPage(request, error.message), 400);
    }
  });
  app.get(RUN_ROUTE, async (c) => {
    const run = await runIn(service, c);
    if (!run) return c.notFound();
    const request = await pageRequest(service, c);
    return showPage(c, request, await runPage(request, run));
  });
  app.get(`${RUN_ROUTE}/output`, async (c) => {
    const run = await runIn(service, c);
    if (!run) return c.notFound();
    const output = await source.output(run);
    if (typeof output === 'string') return c.text(`${output}\n`, 404);
    const name = `${jobTitle(run)}-${run.id}.log`.replace(/[^\w.-]/g, '-');
    return c.text(output.map(({ text }) => `${text}\n`).join(''), 200, {
      'Content-Disposition': `attachment; filename="${name}"`,
    });
  });
}
