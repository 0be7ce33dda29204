import { isCommandName, yieldsToPackage } from '../instance/command-names.ts';
import { type Locations, rcCommand } from '../instance/locations.ts';

/** A job is one section of one package. */
export interface JobName {
  package: string;
  section: string;
}

/** `backup:daily`, as in rc.schedule. */
export function jobKey(job: JobName): string {
  return `${job.package}:${job.section}`;
}

export function jobTitle(job: JobName): string {
  return `${job.package} %${job.section}`;
}

/** The command that runs a job on demand. */
export function rerunCommand(locations: Locations, job: JobName): string {
  return `${rcCommand(locations)} ${isCommandName(job.package) && !yieldsToPackage(job.package) ? '-x ' : ''}${job.package} ${job.section}`;
}

export function jobNameOf(key: string): JobName {
  const [pkg = '', section = ''] = key.split(':');
  return { package: pkg, section };
}

/** Only the name of a job or a run, as it is stored in a cause. */
export const nameOf = (job: JobName): JobName => ({ package: job.package, section: job.section });

export const isSameJob = (a: JobName, b: JobName): boolean => a.package === b.package && a.section === b.section;
