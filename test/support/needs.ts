// Tests that need root or a program are skipped visibly without it. RC_TEST_ALL=1, as in CI, makes them run.
import { spawnSync } from 'node:child_process';
import { test } from 'vitest';
import { isRoot } from '../../src/system/accounts.ts';
import { findProgram } from '../../src/system/programs.ts';
import { hasPostgres } from './postgres.js';
import { hasReleasedSource } from './released.js';

const PROBES = {
  root: isRoot,
  postgres: hasPostgres,
  'released source': hasReleasedSource,
  mounts: () => isRoot() && spawnSync('unshare', ['--mount', 'true']).status === 0,
};

export function testWith(...needs) {
  const isMet = needs.every((need) => (PROBES[need] ? PROBES[need]() : findProgram(need)));
  return test.skipIf(!isMet && !process.env.RC_TEST_ALL);
}
