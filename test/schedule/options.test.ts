import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { OPTION_NAMES } from '../../src/schedule/options.ts';
import { makeInstanceInProcess, ROOT } from '../support/instance.ts';

test('the manual, the man page and the help of rc add list every option', async () => {
  const texts = [
    readFileSync(`${ROOT}/docs/schedules.md`, 'utf8'),
    readFileSync(`${ROOT}/contrib/man/rc.1`, 'utf8'),
    (await makeInstanceInProcess().rc('add', '--help')).stdout,
  ];
  for (const text of texts) expect(OPTION_NAMES.filter((name) => !new RegExp(`[ \`]${name}=`).test(text))).toEqual([]);
});
