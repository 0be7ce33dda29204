// The routes for scripts and monitors.

import type { Hono } from 'hono';
import { runAsJson } from '../../history/records/run.ts';
import { prometheusReport } from '../../views/prometheus.ts';
import { jsonReport } from '../../views/report.ts';
import { scheduleAsJson } from '../../views/schedule.ts';
import { numberIn } from '../fields.ts';
import type { Service } from '../service.ts';
import { requireSight } from '../service.ts';

const MAX_RUNS = 1000;

export function addApiRoutes(app: Hono, { source, parseCondition }: Service): void {
  app.get('/healthz', (c) => c.text('ok\n'));
  app.get('/api/schedule', async (c) => {
    const look = await source.look(numberIn(c.req.query(), 'count', 100) ?? 3);
    requireSight(look);
    const wanted = look.outlooks.filter(({ job }) => job.package === (c.req.query('package') ?? job.package));
    return c.json(scheduleAsJson(wanted) as object);
  });
  app.get('/api/history', async (c) => {
    const query = c.req.query();
    const { limit, before, failed, ...fields } = query;
    const runs = await source.runs({
      conditions: Object.entries(fields).map((pair) => parseCondition(pair.join('='))),
      failed: failed !== undefined,
      before: numberIn(query, 'before'),
      limit: numberIn(query, 'limit', MAX_RUNS) ?? 20,
    });
    return c.json(runs.map((run) => runAsJson(run)));
  });
  app.get('/api/report', async (c) =>
    c.body(jsonReport((await source.look(0)).survey), 200, { 'Content-Type': 'application/json' }),
  );
  app.get('/metrics', async (c) =>
    c.body(prometheusReport((await source.look(0)).survey), 200, { 'Content-Type': 'text/plain; version=0.0.4' }),
  );
}
