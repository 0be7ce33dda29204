import { spawnSync } from 'node:child_process';
import {
  chmodSync,
  chownSync,
  lchownSync,
  linkSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  symlinkSync,
} from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { findProgram } from '../../src/system/programs.ts';
import { launch, ROOT, scratchDir, writeFile } from '../support/instance.ts';
import { testWith } from '../support/needs.ts';
import { mountNamespace } from '../support/privileged.js';

const OURS = join(ROOT, 'dist/libexec/shtool');
const UNPACK = { gz: 'gzip', bz2: 'bzip2' };

function shtool(program, cwd, args, via = []) {
  const env = { PATH: `${cwd}/bin:/usr/bin:/bin`, RC_NODE: process.execPath };
  return launch([...via, program, 'rotate', ...args], { cwd, env }).done;
}

/** Each file's mode, owners and unpacked content. */
function snapshot(dir) {
  const describeFile = (name) => {
    const stats = lstatSync(join(dir, name));
    const tool = UNPACK[name.split('.').at(-1)];
    const content = !stats.isFile()
      ? ''
      : tool
        ? spawnSync(tool, ['-dc', join(dir, name)]).stdout
        : readFileSync(join(dir, name));
    return [name, { mode: stats.mode.toString(8), uid: stats.uid, gid: stats.gid, content: content.toString() }];
  };
  return Object.fromEntries(readdirSync(dir, { recursive: true }).sort().map(describeFile));
}

const contents = (dir) =>
  Object.fromEntries(
    Object.entries(snapshot(dir))
      .filter(([name]) => name.startsWith('log'))
      .map(([name, file]) => [name, file.content]),
  );

describe('leaves the same files as GNU shtool', () => {
  const hook = (name) => `echo ${name} $(ls -d *log*) >>hooks`;
  const cases = [
    [[]],
    [['-v', '-t', '-n', '1']],
    [['-n3', '-p', '3', '-m', '604']],
    [['-n', '2', '-c']],
    [['-n', '2', '-c', '-r', '-m', '600']],
    [['-r', '-s', '1K']],
    [['-s', '1200', '-c']],
    [['-n', '3', '-z', '9', '-m', 'u=rw,go=']],
    [['-n', '3', '-z', 'gzip:1', '-d', '-m', '640']],
    [['-n', '1', '-z', 'gzip:1', '-d']],
    [['-n', '2', '-zbzip2:5', '-d', '-c', '-p2']],
    [['-f', '-a', 'old', '-n', '2', '-z', 'gzip:9', 'missing.log']],
    [['-f', '-a', './old', '-c']],
    [['-n', '2', '-z', 'gzip:6', '-M', 'cat >/dev/null; echo gone >>hooks', '-P', hook('before'), '-E', hook('after')]],
    [
      [
        '--num-files=2',
        '--size',
        '1k',
        '--compress=gzip:9',
        '--delay',
        '--pad',
        '2',
        '--mode=600',
        '--force',
        '--archive-dir=old',
        '--verbose',
      ],
    ],
    [
      [
        '--copy',
        '--remove',
        '--trace',
        '--prolog',
        'echo p >>hooks',
        '--epilog',
        'echo e >>hooks',
        '--migrate',
        'ls >>hooks',
        '-n1',
      ],
    ],
    [['-o', '54321', '-g', '54322', '-m', '640', '-z', 'gzip:9', '-d', '-n', '3'], 'root'],
    [['--owner=54321', '--group=54322', '-z', 'gzip:9'], 'root'],
  ];
  for (const [args, ...needs] of cases) {
    testWith(
      'shtool',
      'bzip2',
      ...needs,
    )(args.join(' ') || 'with no option', async () => {
      const [ours, theirs] = [scratchDir(), scratchDir()];
      // At least one round more than -n keeps, so that the oldest file is dropped.
      const kept = Number(/(?:-n ?|--num-files=)(\d)/.exec(args.join(' '))?.[1] ?? 2);
      for (let round = 1; round <= Math.max(4, kept + 1); round++) {
        const sides = [
          [OURS, ours],
          [findProgram('shtool'), theirs],
        ].map(([program, dir]) => {
          writeFile(join(dir, 'a.log'), `a${round}\n`.repeat(200 * round), 0o660);
          writeFile(join(dir, 'b.log'), `b${round}\n`.repeat(400), 0o600);
          return shtool(program, dir, [...args, 'a.log', 'b.log']);
        });
        expect((await Promise.all(sides)).map(({ status, stderr }) => [status, stderr])).toEqual([
          [0, ''],
          [0, ''],
        ]);
        // Without -m, GNU shtool goes by the umask, and ours by the old log.
        const hasMode = args.some((arg) => /^-m|^--mode/.test(arg));
        const files = (dir) =>
          Object.entries(snapshot(dir)).map(([name, file]) => [name, hasMode ? file : { ...file, mode: '' }]);
        expect(files(ours)).toEqual(files(theirs));
      }
    });
  }
});

async function rounds(dir, args, texts) {
  const results = [];
  for (const text of texts) {
    writeFile(join(dir, 'log'), text);
    results.push(await shtool(OURS, dir, [...args, 'log']));
  }
  return results;
}

test('-b compresses after the epilog', async () => {
  const dir = scratchDir();
  await rounds(dir, ['--background', '-z', 'gzip:9', '-E', 'echo late >>log.0'], ['1\n']);
  expect(contents(dir)).toEqual({ log: '', 'log.0.gz': '1\nlate\n' });
});

test.each([
  [[], { log: '', 'log.0.gz': '5', 'log.1.gz': '3', 'log.2.gz': '2' }],
  [['-d'], { log: '', 'log.0': '5', 'log.1.gz': '2', 'log.2.gz': '1' }],
])('a compressor that fails loses no log, with %j', async (more, expected) => {
  const dir = scratchDir();
  const args = ['-n', '3', '-z', 'gzip:9', '-E', 'echo x >>epilogs', ...more];
  await rounds(dir, args, ['1', '2']);
  writeFile(join(dir, 'bin/gzip'), '#!/bin/sh\necho partial; echo "no space left" >&2; exit 1\n', 0o755);
  for (const result of await rounds(dir, args, ['3', '4']))
    expect(result).toMatchObject({ status: 1, stderr: expect.stringContaining('no space left') });
  expect(Object.values(contents(dir)).sort()).toEqual(more.length > 0 ? ['1', '2', '4'] : ['1', '2', '3', '4']);
  expect(readFileSync(join(dir, 'epilogs'), 'utf8')).toBe('x\n'.repeat(more.length > 0 ? 2 : 3));
  writeFile(join(dir, 'bin/gzip'), '#!/bin/sh\nPATH=/usr/bin:/bin exec gzip "$@"\n', 0o755);
  await rounds(dir, args, ['5']);
  expect(contents(dir)).toEqual(expected);
});

test('a failing prolog stops the rotation, with its status', async () => {
  const dir = scratchDir();
  expect(await rounds(dir, ['-P', 'exit 7'], ['1'])).toMatchObject([{ status: 7 }]);
  expect(contents(dir)).toEqual({ log: '1' });
});

test('a failing epilog leaves the later logs of a quoted list their turn', async () => {
  const dir = scratchDir();
  for (const name of ['log1', 'log2']) writeFile(join(dir, name), name);
  expect((await shtool(OURS, dir, ['-f', '-r', '-E', 'exit 7', 'log1 log2'])).status).toBe(7);
  expect(contents(dir)).toEqual({ 'log1.0': 'log1', 'log2.0': 'log2' });
});

test('a name with blanks is one log, and a quoted list or pattern is several', async () => {
  const dir = scratchDir();
  for (const name of ['log $(x) 1', 'log2', 'log3']) writeFile(join(dir, name), name);
  expect((await shtool(OURS, dir, ['-r', 'log $(x) 1', `${dir}/log2 ${dir}/l*3`])).status).toBe(0);
  expect(Object.keys(contents(dir))).toEqual(['log $(x) 1.0', 'log2.0', 'log3.0']);
});

test.each([
  [['-n', '0'], '-n takes a whole number'],
  [['-s', '1T'], '-s takes a size'],
  [['-d'], 'requires option -z'],
  [['-z', 'xz:9'], 'not "xz"'],
  [['-a', 'old'], 'does not exist'],
  [['missing'], 'was not found'],
  [['-Q'], "unknown option '-Q'"],
])('%j is refused before anything moves', async (args, message) => {
  const dir = scratchDir();
  expect(await rounds(dir, args, ['1'])).toMatchObject([{ status: 1, stderr: expect.stringContaining(message) }]);
  expect(contents(dir)).toEqual({ log: '1' });
});

for (const [link, args] of [
  ['log', ['-c']],
  ['log', []],
  ['log.0', ['-d', '-z', 'gzip:9']],
  ['log.0', ['-c']],
  ['log.0.gz.new.partial', ['-z', 'gzip:9']],
]) {
  testWith('root')(`root follows no symlink at ${link}, with ${args.join(' ')}`, async () => {
    const [dir, elsewhere] = [scratchDir(), scratchDir()];
    writeFile(join(elsewhere, 'secret'), 'secret', 0o600);
    const before = snapshot(elsewhere);
    symlinkSync(join(elsewhere, 'secret'), join(dir, link));
    if (link !== 'log') writeFile(join(dir, 'log'), 'entries');
    await shtool(OURS, dir, [...args, '-o', '54321', '-m', '666', 'log']);
    expect(snapshot(elsewhere)).toEqual(before);
    expect(Object.values(contents(dir))).not.toContain('secret');
  });
}

testWith('mounts')('archives may lie on another file system', async () => {
  const [dir, archive] = [scratchDir(), scratchDir()];
  const via = await mountNamespace(`mount -t tmpfs none ${archive}`);
  writeFile(join(dir, 'log'), 'entries', 0o640);
  expect((await shtool(OURS, '/', ['-a', archive, join(dir, 'log')], via)).status).toBe(0);
  expect(
    (await launch([...via, 'sh', '-c', `stat -c %a ${archive}/log.0; cat ${archive}/log.0 ${dir}/log`]).done).stdout,
  ).toBe('640\nentries');
});

testWith('root').each([
  [['-z', 'gzip:9'], '100640 54321 54322'],
  [['-z', 'gzip:9', '-d'], '100640 54321 54322'],
  [['-c', '-z', 'gzip:9'], '100640 54321 54322'],
  [['-z', 'gzip:9', '-m', 'g-r'], '100600 54321 54322'],
  [['-z', 'gzip:9', '-g', '7'], '100640 54321 7'],
])('with %j, archives and the new log are otherwise like the old log', async (args, expected) => {
  const dir = scratchDir();
  writeFile(join(dir, 'log'), 'entries', 0o640);
  chownSync(join(dir, 'log'), 54321, 54322);
  writeFile(
    join(dir, 'bin/gzip'),
    '#!/bin/sh\nstat -c %a log*partial >>modes; PATH=/usr/bin:/bin exec gzip "$@"\n',
    0o755,
  );
  for (const _ of [1, 2]) expect(await shtool(OURS, dir, [...args, 'log'])).toMatchObject({ status: 0, stderr: '' });
  const logs = Object.entries(snapshot(dir)).filter(([name]) => name.startsWith('log'));
  expect(logs.map(([, { mode, uid, gid }]) => `${mode} ${uid} ${gid}`)).toEqual(Array(3).fill(expected));
  expect(readFileSync(join(dir, 'modes'), 'utf8')).toMatch(/^(600\n)+$/);
});

/** A log in a directory of another user's, and a directory of root's with a file of the same name. */
function foreignDirectory() {
  const [dir, elsewhere] = [scratchDir(), scratchDir()];
  writeFile(join(dir, 'log'), 'entries');
  for (const name of ['log', 'log.0']) writeFile(join(elsewhere, name), 'precious', 0o600);
  chownSync(dir, 54321, 54321);
  const link = (name, target = elsewhere) => {
    symlinkSync(target, join(dir, name));
    lchownSync(join(dir, name), 54321, 54321);
  };
  return { dir, elsewhere, link };
}

testWith('root').each([
  ['as the archive directory', ['-a', 'old', 'log']],
  ['above the archive directory', ['-f', '-a', 'old/new', 'log']],
  ["as the log's directory", ['-c', 'old/log']],
])("root does not follow another user's link %s", async (_, args) => {
  const { dir, elsewhere, link } = foreignDirectory();
  link('old');
  const before = snapshot(elsewhere);
  expect(await shtool(OURS, dir, args)).toMatchObject({ status: 1, stderr: expect.stringContaining('symbolic link') });
  expect([snapshot(elsewhere), contents(dir)]).toEqual([before, { log: 'entries' }]);
});

testWith('root')('an archive directory that is swapped during the rotation is not followed either', async () => {
  const { dir, elsewhere } = foreignDirectory();
  mkdirSync(join(dir, 'old'));
  const before = snapshot(elsewhere);
  await shtool(OURS, dir, ['-a', 'old', '-P', `mv old moved; ln -s ${elsewhere} old`, 'log']);
  expect([snapshot(elsewhere), contents(join(dir, 'moved'))]).toEqual([before, { 'log.0': 'entries' }]);
});

testWith('root')("a user's link to a directory of their own is followed", async () => {
  const { dir, elsewhere, link } = foreignDirectory();
  chownSync(elsewhere, 54321, 54321);
  link('old');
  expect([(await shtool(OURS, dir, ['-a', 'old', 'log'])).status, contents(elsewhere)['log.0']]).toEqual([
    0,
    'entries',
  ]);
});

testWith('root')(
  "root neither copies nor empties a hard link in another user's directory, and passes on no set-id bit",
  async () => {
    const { dir, elsewhere } = foreignDirectory();
    linkSync(join(elsewhere, 'log'), join(dir, 'linked'));
    expect((await shtool(OURS, dir, ['-c', '-o', '54321', 'linked'])).stderr).toContain('./linked has another name');
    expect(contents(elsewhere).log).toBe('precious');
    chmodSync(join(dir, 'log'), 0o6755);
    await shtool(OURS, dir, ['-c', 'log']);
    expect(snapshot(dir)['log.0'].mode).toBe('100755');
  },
);
