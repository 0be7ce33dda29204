// The routes of --control. A GET shows a form, and only a POST acts.

import type { Hono } from 'hono';
import { RcError, usageError } from '../../errors.ts';
import { printable } from '../../text/printable.ts';
import { parseDuration } from '../../text/time.ts';
import { jobPath, runPath } from '../../views/page-paths.ts';
import { readForm } from '../form.ts';
import { killPage, pausePage } from '../pages/controls.ts';
import type { Service } from '../service.ts';
import { isUsageError, JOB_ROUTE, jobIn, pageRequest, RUN_ROUTE, requireSight, runIn, showPage } from '../service.ts';
import { outlookOf } from '../site.ts';

function pauseLength(text = ''): number | undefined {
  if (text.trim() === '') return undefined;
  const ms = parseDuration(text.replaceAll(' ', ''));
  if (!ms) throw usageError(`the duration must be more than 0, such as 30m, 4h or 2d, not "${printable(text)}"`);
  return ms;
}

export function addControlRoutes(app: Hono, service: Service): void {
  const { site, source, actions } = service;

  app.post(`${JOB_ROUTE}/run`, async (c) => {
    const job = jobIn(service, c);
    if (job.host && job.host !== site.fleetHost) throw new RcError("only this host's jobs can be run here");
    const started = await actions.run(job);
    // The job is running, even if the fleet cannot be told of it.
    const run = await source.ownRun(started).catch(() => undefined);
    return c.redirect(site.base + (run ? runPath(run) : jobPath(job)), 303);
  });

  app.get(`${JOB_ROUTE}/pause`, async (c) => {
    const request = await pageRequest(service, c);
    requireSight(request.look);
    const outlook = outlookOf(request.look, jobIn(service, c));
    return outlook ? showPage(c, request, pausePage(site, outlook.job)) : c.notFound();
  });
  app.post(`${JOB_ROUTE}/pause`, async (c) => {
    const job = jobIn(service, c);
    const form = await readForm(c);
    try {
      await actions.pause(job, pauseLength(form.for), form.reason?.trim() || undefined);
    } catch (error) {
      if (!isUsageError(error)) throw error;
      return showPage(c, await pageRequest(service, c), pausePage(site, job, form, error.message), 400);
    }
    return c.redirect(site.base + jobPath(job), 303);
  });
  app.post(`${JOB_ROUTE}/resume`, async (c) => {
    const job = jobIn(service, c);
    await actions.resume(job);
    return c.redirect(site.base + jobPath(job), 303);
  });

  app.get(`${RUN_ROUTE}/kill`, async (c) => {
    const run = await runIn(service, c);
    if (!run) return c.notFound();
    if (run.status !== 'running') return c.redirect(site.base + runPath(run), 303);
    const request = await pageRequest(service, c);
    return showPage(c, request, killPage(site, run, request.look.survey.now));
  });
  app.post(`${RUN_ROUTE}/kill`, async (c) => {
    const run = await runIn(service, c);
    if (!run) return c.notFound();
    await actions.kill(run);
    return c.redirect(site.base + runPath(run), 303);
  });
}
