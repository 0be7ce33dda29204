// The application of rc serve: the guard, the routes behind it, and what an error looks like.

import { type Context, Hono } from 'hono';
import { causeOf, RcError, Status } from '../errors.ts';
import { printError } from '../system/streams.ts';
import { framed, messagePage } from './frame.ts';
import { guard } from './guard.ts';
import { addApiRoutes } from './routes/api.ts';
import { addControlRoutes } from './routes/controls.ts';
import { addPageRoutes } from './routes/pages.ts';
import type { Service } from './service.ts';

export function createApp(service: Service): Hono {
  const { access, site } = service;
  const { base } = access;
  // A proxy may or may not take the sub-path off.
  const getPath = ({ url }: Request): string => {
    const { pathname } = new URL(url);
    return base && `${pathname}/`.startsWith(`${base}/`) ? pathname.slice(base.length) || '/' : pathname;
  };
  const app = new Hono({ getPath }).use(guard(access));
  const refuse = (c: Context, heading: string, text: string, status: 400 | 404 | 409 | 500): Response =>
    c.req.path.startsWith('/api/')
      ? c.json({ error: text }, status)
      : c.html(framed(site, messagePage(site, heading, text)), status);

  app.notFound((c) => refuse(c, 'Not found', 'There is no such page, job or run.', 404));
  app.onError((error, c) => {
    if (!(error instanceof RcError)) {
      printError(`${c.req.path}: ${causeOf(error)}`);
      return refuse(c, 'That did not work', "The server's standard error has the cause.", 500);
    }
    const status = error.status === Status.usage ? 400 : c.req.method === 'POST' ? 409 : 500;
    return refuse(c, 'That did not work', error.message, status);
  });

  addPageRoutes(app, service);
  addApiRoutes(app, service);
  if (access.canControl) addControlRoutes(app, service);
  return app;
}
