import { PACKAGE_NAME } from '../instance/discovery.ts';
import { SECTION_NAME } from '../instance/header.ts';
import type { Instance } from '../instance/instance.ts';
import { commandLine } from '../instance/instance.ts';

/** A job is one section of one package. */
export interface JobName {
  package: string;
  section: string;
  /** What people call it, where that is known: see `titler`. */
  title?: string | undefined;
}

const OWN_SECTION = 'cron-';
const TYPED_JOB = new RegExp(`^(${PACKAGE_NAME}):(%?${SECTION_NAME})$`);

/** `backup:daily`, as in rc.schedule. */
export function jobKey(job: JobName): string {
  return `${job.package}:${job.section}`;
}

export function jobNameOf(key: string): JobName {
  const [pkg = '', section = ''] = key.split(':');
  return { package: pkg, section };
}

/** Only the name of a job or a run, as it is stored in a cause. */
export const nameOf = (job: JobName): JobName => ({ package: job.package, section: job.section, title: job.title });

export const isSameJob = (a: JobName, b: JobName): boolean => a.package === b.package && a.section === b.section;

/** The section that `rc add` and `rc import` give a job. No other package shares it, so the job waits for none. */
export const cronSectionOf = (name: string): string => OWN_SECTION + name.toLowerCase().replaceAll('+', '-');

export const isCronSection = (section: string): boolean => section.startsWith(OWN_SECTION);

/** A `%cron-` section goes by its package's name, unless the package has another of the `known` jobs. */
export function titler(known: Iterable<JobName>): (job: JobName) => string {
  const sections = new Map<string, string[]>();
  for (const job of known) sections.set(job.package, [...(sections.get(job.package) ?? []), job.section]);
  const isAlone = (job: JobName): boolean =>
    (sections.get(job.package) ?? []).every((section) => section === job.section);
  return (job) => (isCronSection(job.section) && isAlone(job) ? job.package : jobKey(job));
}

/** What people see and type. */
export function jobTitle(job: JobName): string {
  return job.title ?? (job.section === cronSectionOf(job.package) ? job.package : jobKey(job));
}

/** The command that runs a job on demand. */
export function rerunCommand(instance: Instance, job: JobName): string {
  return `${commandLine(instance, 'run')} ${jobTitle(job)}`;
}

/** Turns a first word `package:section` into the two words that it stands for. */
export function splitJobWord([first, ...rest]: string[]): string[] {
  return first === undefined ? [] : [...(TYPED_JOB.exec(first)?.slice(1) ?? [first]), ...rest];
}
