import { expect, test } from 'vitest';
import { causeAsJson, effectOfSkip, storedCause } from '../../src/schedule/cause.ts';
import { causeInWords } from '../../src/schedule/cause-words.ts';

test.each([
  ['run 4, started 2027-08-01 02:00, is still running', 'overlap', 'excused'],
  ['run 4 of the fleet, on web-1, is still running', 'overlap', 'excused'],
  ['paused by root in the fleet: the migration is still running', 'pause', 'excused'],
  ['paused by root: run 4, which is slow, is still running', 'pause', 'excused'],
  ['the job is no longer scheduled', 'unscheduled', 'excused'],
  ['3h late, which is more than catchup= allows, after waiting for the lock db', 'other', 'given up'],
  ['killed by alice (as root)', 'killed', 'given up'],
  ['the lock db, held by dump:daily (run 14)', 'lock', 'given up'],
  ['a free seat under rc_max_jobs=2', 'seat', 'given up'],
  ['its turn, after dump:daily', 'turn', 'given up'],
])('the released sentence "%s" is read as %s, and keeps its words', (sentence, kind, effect) => {
  const cause = storedCause(null, sentence);
  expect([cause.kind, effectOfSkip(cause), causeInWords(cause)]).toEqual([kind, effect, sentence]);
});

test('a stored cause counts, whatever the words beside it say', () => {
  const cause = { kind: 'timeout', timeoutMs: 1000 } as const;
  expect(storedCause(causeAsJson(cause), 'killed by root')).toEqual(cause);
});
