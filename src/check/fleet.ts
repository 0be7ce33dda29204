import type { Outage } from '../coordination/coordinator.ts';
import { quietly, RcError } from '../errors.ts';
import { otherRows, tryWriting } from '../fleet/queries.ts';
import { isSameRow, sharedRowOf } from '../fleet/row.ts';
import { SCHEMAS } from '../fleet/schema.ts';
import { visitFleet } from '../fleet/visit.ts';
import { openHistoryToRead } from '../history/database.ts';
import { readFleetValue } from '../history/fleet-cache.ts';
import type { Instance } from '../instance/instance.ts';
import { jobTitle } from '../schedule/job-name.ts';
import { isActive } from '../schedule/jobs.ts';
import { loadTimetable } from '../schedule/timetable.ts';
import { listInWords } from '../text/printable.ts';
import type { Finding } from './finding.ts';
import { warning } from './finding.ts';

function forwardingFailureOf({ locations }: Instance): string | undefined {
  const history = openHistoryToRead(locations);
  try {
    const failure = readFleetValue<Outage>(history, 'forwarding');
    return failure && `this host's runs are not reaching the fleet: ${failure.message}`;
  } finally {
    history.close();
  }
}

/** Tries the connection, and compares this host's fleet jobs with those of the others. */
export async function checkFleet(instance: Instance): Promise<Finding[]> {
  const { jobs } = loadTimetable(instance);
  const inWords = (row: string | null): string => (row === null ? 'scope=host' : `"${row}"`);
  try {
    const [rows, schemas] = await visitFleet(instance, async (connection) => {
      await tryWriting(connection);
      return [await otherRows(connection), await connection.query<{ name: string }>(SCHEMAS)] as const;
    });
    const differences = rows.flatMap<Finding>(({ host, job: key, row }) => {
      const job = jobs.get(key);
      if (!job || !isActive(job)) return [];
      const own = sharedRowOf(job);
      return isSameRow(own, row)
        ? []
        : { severity: 'error', message: `${jobTitle(job)} has ${inWords(own)} here, but ${inWords(row)} on ${host}` };
    });
    const twins = `the database has the fleet's tables in ${listInWords(schemas.map(({ name }) => name))}; hosts that use different ones each run every slot`;
    const unforwarded = quietly(() => forwardingFailureOf(instance));
    return [
      ...differences,
      ...(schemas.length > 1 ? [warning(twins)] : []),
      ...(unforwarded ? [{ severity: 'error', message: unforwarded } as const] : []),
    ];
  } catch (error) {
    if (!(error instanceof RcError)) throw error;
    return [{ severity: 'error', message: error.message }];
  }
}
