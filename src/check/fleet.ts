import { RcError } from '../errors.ts';
import { otherRows, tryWriting } from '../fleet/queries.ts';
import { sharedRowOf } from '../fleet/row.ts';
import { visitFleet } from '../fleet/visit.ts';
import type { Instance } from '../instance/instance.ts';
import { jobTitle } from '../schedule/job-name.ts';
import { isActive } from '../schedule/jobs.ts';
import { loadTimetable } from '../schedule/timetable.ts';
import type { Finding } from './finding.ts';

/** Tries the connection, and compares this host's fleet jobs with those of the others. */
export async function checkFleet(instance: Instance): Promise<Finding[]> {
  const { jobs } = loadTimetable(instance);
  const inWords = (row: string | null): string => (row === null ? 'scope=host' : `"${row}"`);
  try {
    const rows = await visitFleet(instance, (connection) => tryWriting(connection).then(() => otherRows(connection)));
    return rows.flatMap(({ host, job: key, row }) => {
      const job = jobs.get(key);
      if (!job || !isActive(job)) return [];
      const own = sharedRowOf(job);
      return own === row
        ? []
        : { severity: 'error', message: `${jobTitle(job)} has ${inWords(own)} here, but ${inWords(row)} on ${host}` };
    });
  } catch (error) {
    if (!(error instanceof RcError)) throw error;
    return [{ severity: 'error', message: error.message }];
  }
}
