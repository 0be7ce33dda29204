// A job of every few seconds makes thousands of runs a day. Only its latest ones are all kept. Of the older ones, the
// first success of each hour stays, and the first of each other result in each minute.

import type { JobName } from '../schedule/job-name.ts';
import { jobKey } from '../schedule/job-name.ts';
import { HOUR, MINUTE } from '../text/time.ts';
import type { History } from './database.ts';
import { readMark, setMark } from './marks.ts';
import { MAY_GO } from './prune.ts';

export const KEPT_IN_FULL = 1000;

/** Only a run whose next slot came within a minute goes, so the records from a job's slower past stay as they are. */
const THIN = `DELETE FROM runs AS old INDEXED BY runs_by_job
  WHERE package = @package AND section = @section AND id > @from AND id <= @to AND ${MAY_GO}
    AND EXISTS (SELECT 1 FROM runs INDEXED BY runs_by_slot WHERE package = @package AND section = @section
                AND scheduled_for > old.scheduled_for AND scheduled_for < old.scheduled_for + ${MINUTE})
    AND EXISTS (SELECT 1 FROM runs INDEXED BY runs_by_slot WHERE package = @package AND section = @section
                AND status = old.status AND scheduled_for < old.scheduled_for
                AND scheduled_for >= old.scheduled_for - old.scheduled_for % iif(old.status = 'ok', ${HOUR}, ${MINUTE}))`;

export function thinOut(history: History, job: JobName): void {
  const sql = `SELECT id FROM runs INDEXED BY runs_by_job WHERE package = ? AND section = ?
    ORDER BY id DESC LIMIT 1 OFFSET ${KEPT_IN_FULL}`;
  const to = history.get<{ id: number }>(sql, job.package, job.section)?.id ?? 0;
  const from = readMark(history, `thinned:${jobKey(job)}`) ?? 0;
  if (to === from) return;
  history.write(() => {
    history.run(THIN, { package: job.package, section: job.section, from, to });
    setMark(history, `thinned:${jobKey(job)}`, to);
  });
}
