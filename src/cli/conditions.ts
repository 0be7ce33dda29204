// The words of `rc history` and `rc output` that pick runs.

import { usageError } from '../errors.ts';
import type { History } from '../history/database.ts';
import { type Condition, latestRun, recordedJobs } from '../history/records/queries.ts';
import { RUN_FIELDS, RUN_STATUSES, type RunField, TIME_FIELDS, TRIGGERS } from '../history/records/run.ts';
import { discoverPackages } from '../instance/discovery.ts';
import type { Locations } from '../instance/locations.ts';
import { parseTime } from '../system/local-time.ts';
import { suggest, suggestOrList, suggestPackage } from '../text/suggest.ts';

const CHOICES: Partial<Record<RunField, readonly string[]>> = { status: RUN_STATUSES, trigger: TRIGGERS };
const NUMBER_FIELDS: readonly RunField[] = ['id', 'exitCode', 'durationMs', 'missed', 'attempt'];

export function parseField(name: string): RunField {
  const plain = name.toLowerCase().replace(/[_-]/g, '');
  const field = RUN_FIELDS.find((candidate) => [plain, `${plain}ms`].includes(candidate.toLowerCase()));
  if (!field) throw usageError(`unknown field "${name}"${suggestOrList(name, RUN_FIELDS)}`);
  return field;
}

export function parseCondition(word: string): Condition {
  const at = word.indexOf('=');
  const [field, text] = [parseField(word.slice(0, at)), word.slice(at + 1)];
  const choices = CHOICES[field];
  if (choices && !choices.includes(text)) throw usageError(`unknown ${field} "${text}"${suggestOrList(text, choices)}`);
  if (text === '' || text === 'null') return { field, value: null };
  const isTime = TIME_FIELDS.includes(field);
  if (!isTime && !NUMBER_FIELDS.includes(field)) return { field, value: text };
  const value = isTime ? parseTime(text) : /^\d+$/.test(text) ? Number(text) : undefined;
  if (value === undefined)
    throw usageError(`${field}= takes ${isTime ? 'an ISO 8601 time' : 'a whole number'}, not "${text}"`);
  return { field, value };
}

/** Refuses a package or section that is neither in the history nor in the rc files. */
export function requireKnownJob(
  history: History,
  locations: Locations,
  pkg: string,
  section: string | undefined,
): void {
  if (latestRun(history, pkg, section)) return;
  const { packages, faults } = discoverPackages(locations);
  if (faults.some((fault) => fault.package === pkg)) return;
  const jobs = [
    ...recordedJobs(history),
    ...packages.flatMap(({ name, sections }) =>
      ['', ...sections.keys()].map((key) => ({ package: name, section: key })),
    ),
  ];
  const sections = jobs.filter((job) => job.package === pkg).map((job) => job.section);
  const names = jobs.map((job) => job.package);
  if (sections.length === 0) throw usageError(`unknown package "${pkg}"${suggestPackage(pkg, names)}`);
  if (section !== undefined && !sections.includes(section)) {
    throw usageError(`${pkg} has no section "${section}"${suggest(section, sections.filter(Boolean))}`);
  }
}
