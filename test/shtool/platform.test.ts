import { join } from 'node:path';
import { expect } from 'vitest';
import { findProgram } from '../../src/system/programs.ts';
import { launch, makeInstance, ROOT } from '../support/instance.ts';
import { testWith } from '../support/needs.ts';
import { mountNamespace } from '../support/privileged.js';

const OURS = join(ROOT, 'dist/libexec/shtool');
const platform = async (program, args, via = []) =>
  (
    await launch([...via, program, 'platform', ...args], { env: { PATH: '/usr/bin:/bin', RC_NODE: process.execPath } })
      .done
  ).stdout;

testWith('shtool').each([
  [[]],
  [['-v', '-n']],
  ...['binary', 'build', 'gnu', 'web', 'summary', 'all-in-one'].map((type) => [[`--type=${type}`]]),
  [['-c', '-L', '-S', '', '-C', '+', '-F', '%at-%st']],
  [['-v', '-U', '--sep', '_', '-F', '%sp (%ap) %xy %{sc}']],
])('%j agrees with GNU shtool', async (args) => {
  const expected = await platform(findProgram('shtool'), args);
  expect([expected.length > 5, await platform(OURS, args)]).toEqual([true, expected]);
});

testWith('mounts')('a system that has only os-release is known by it', async () => {
  const t = makeInstance({}, { files: { 'other/os-release': 'NAME="Alpine Linux"\nID=alpine\nVERSION_ID=3.22.1\n' } });
  const via = await mountNamespace(`mount --bind ${t.path('other')} /etc`);
  expect(await platform(OURS, ['-F', '%sp|%[sp]'], via)).toBe('Alpine 3.22.1|Alpine Linux 3.22.1\n');
});
