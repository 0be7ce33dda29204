// Holds rc's reading of a script to bash's. With an alias, bash itself shows where %ref is a command.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';

const START = `exec 9>&1; x=2; shopt -s extglob expand_aliases; say() { printf '<%s>' "$@" >&9; }; ref() { say REF; }\n`;

const run = (text) => spawnSync('bash', ['--norc', '-c', START + text], { encoding: 'utf8', timeout: 10_000 });

/** Returns the number of references, or nothing if this bash does not take the script. */
export function compareWithBash(parseRcFile, script) {
  const expected = run(`alias %ref=ref\n${script}`);
  if (expected.stderr || expected.status !== 0) return undefined;
  const parse = () => parseRcFile('a', 'rc.a', `%go\n${script}\n%ref\n`);
  assert.doesNotThrow(parse, script);
  const { sections } = parse();
  assert.deepEqual([...sections.keys()], ['go', 'ref'], script);
  const { body, references } = sections.get('go');
  const lines = body.text.split('\n').map((line, i) => (references.has(body.line + i) ? 'ref' : line));
  const { stdout, stderr } = run(lines.join('\n'));
  assert.deepEqual({ stdout, stderr }, { stdout: expected.stdout, stderr: '' }, script);
  return references.size;
}
