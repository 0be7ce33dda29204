// With rc_serve_url, an alert links to the page of what it is about.

import { hostname } from 'node:os';
import type { Run } from '../history/records/run.ts';
import type { Settings } from '../instance/configuration/settings.ts';
import { jobPath, runPath, runPathByStart } from '../views/page-paths.ts';
import type { Alert } from './alert.ts';

export type LinkSettings = Pick<Settings, 'serveUrl' | 'fleet'>;

function pathOf({ package: pkg, section, run }: Alert, fleetHost: string | undefined): string {
  if (pkg === null || section === null) return '/';
  if (!run) return jobPath({ package: pkg, section, host: fleetHost });
  const { id, host, startedAt } = run as Pick<Run, 'id' | 'host'> & { startedAt: string };
  if (fleetHost === undefined) return runPath({ id });
  // A host's own history has the machine's name, which need not be its name in the fleet.
  const job = { package: pkg, section, host: host === hostname() ? fleetHost : host };
  return runPathByStart(job, Date.parse(startedAt));
}

export function withLink(alert: Alert, settings: LinkSettings | undefined): Alert {
  return settings?.serveUrl ? { ...alert, url: settings.serveUrl + pathOf(alert, settings.fleet?.host) } : alert;
}
