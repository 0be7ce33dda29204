import { expect, test } from 'vitest';
import { makeInstance } from '../support/instance.ts';

test.each([
  ['one large variable', 'big_x=$(head -c 200000 /dev/zero | tr "\\0" x)'],
  ['one that is exported', 'export big_x=$(head -c 200000 /dev/zero | tr "\\0" x)'],
  [
    'many of middling size',
    'big_x=$(head -c 200000 /dev/zero | tr "\\0" x); for i in {1..90}; do declare "big_$i=${big_x:0:100000}"; done',
  ],
])('%s keeps no program from starting', async (_, conf) => {
  const t = makeInstance(
    { z: '%config\nz_x=mine\n%go -o -c sh\necho "$z_x [$big_x]"\n%plain -o\n/bin/echo "${#big_x}"\n' },
    { conf },
  );
  expect(await t.rc('z', 'go', 'plain')).toMatchObject({ status: 0, stdout: 'mine []\n200000\n' });
  expect((await t.rc('output', 'z', 'go')).stderr).toBe('rc:WARNING: big_x is too large for the environment\n');
});
