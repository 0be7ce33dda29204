import type { History } from '../history/database.ts';
import type { Timetable } from '../schedule/jobs.ts';
import type { Clock } from '../system/clock.ts';
import type { Mask } from '../text/secrets.ts';
import type { Connection } from './connection.ts';

/** A host, with what it needs to talk to its fleet. */
export interface Member {
  connection: Connection;
  history: History;
  mask: Mask;
  timetable: Timetable;
  /** This host's. */
  clock: Clock;
}
