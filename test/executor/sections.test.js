import { existsSync } from 'node:fs';
import { userInfo } from 'node:os';
import { describe, expect, test } from 'vitest';
import { hold, makeInstance, until } from '../support/instance.ts';
import { testWith } from '../support/needs.ts';

/** Runs shell text as a section, and returns what it printed. */
async function printed(body, packages = {}, options = {}) {
  const t = makeInstance({ probe: `%go -o\n${body}\n`, ...packages }, options);
  const result = await t.rc('probe', 'go');
  expect(result).toMatchObject({ status: 0, stderr: '' });
  return result.stdout.trimEnd().split('\n');
}

describe('functions', () => {
  test('rcMsg', async () => {
    expect(await printed('{ rcMsg a b; rcMsg -e "100%s"; rcMsg -w c; } 2>&1')).toEqual([
      'rc: a b',
      'rc:ERROR: 100%s',
      'rc:WARNING: c',
    ]);
  });

  test('rcPath', async () => {
    const cases = [
      ['a:b', '-a P c a', 'a:b:c'],
      ['a:b', '-a -p P c d', 'c:d:a:b'],
      ['a:b', '-ap P b', 'b:a'],
      ['a:b:a:c', '-r P a c', 'b'],
      ['a:a', '-r P a', ''],
      ['', 'P x x', 'x'],
      ['a', '-e P /nonexistent /', 'a:/'],
      ['ab:a b', "-r P 'a*' 'a b'", 'ab'],
    ];
    const body = cases.map(([before, args]) => `P='${before}'; rcPath ${args}; echo "[$P]"`).join('\n');
    expect(await printed(`set -eu\n${body}\nrcPath -a UNSET x; echo $UNSET; rcPath -z P x 2>&1 || echo $?`)).toEqual([
      ...cases.map(([, , after]) => `[${after}]`),
      'x',
      'rc:ERROR: usage: rcPath [-a|-r] [-p] [-e] VAR DIR...',
      '2',
    ]);
  });

  test('rcTmp', async () => {
    const [file, named, mode] = await printed(
      'set -eu; rcTmp -i; f=$(rcTmp -f); echo "$f"; rcTmp -f -n x; stat -c %a "${f%/*}"; : >"$f"; rcTmp -k; rcTmp -k',
    );
    expect([file.endsWith('/tmp'), named, mode]).toEqual([true, file.replace(/tmp$/, 'x'), '700']);
    expect(existsSync(file.replace(/\/tmp$/, ''))).toBe(false);
  });

  test('rcVarIsYes', async () => {
    const body =
      'for v in yes YES True oN 1 no 0 "" yess; do rcVarIsYes v && printf y || printf n; done; rcVarIsYes unset_one || echo n';
    expect(await printed(body)).toEqual(['yyyyynnnnn']);
  });

  test('rcService takes enable from the configuration, and the rest from %status, once a script', async () => {
    const packages = {
      'web-app': `%config\nweb_app_enable=On\n%status -o\necho x >>"$T/asked"\nrcService web-app enable yes && echo 'web_app_usable="yes"'\necho "web_app_active='no'"\n`,
      off: '%config\noff_enable=no\n',
      bare: '%status\necho bare_active=yes\n',
    };
    const asks = [
      'web-app enable yes',
      'web-app usable yes',
      'web-app active no',
      'web-app active yes',
      'off enable no',
      'off enable yes',
      'off active yes',
      'bare enable yes',
      'bare active \'"yes"\'',
      'absent enable yes',
      'absent active yes',
    ];
    const body = `set -u\n${asks.map((ask) => `rcService ${ask} && printf y || printf n`).join('\n')}\nopServiceEnabled web-app && echo y\nwc -l <"$T/asked"`;
    expect(await printed(body, packages)).toEqual(['yyynynnyynny', '1']);
  });

  test('rc.func is read after the built-in functions', async () => {
    expect(await printed('rcMsg x; mine', {}, { func: 'rcMsg() { echo "own $1"; }\nmine() { echo mine; }' })).toEqual([
      'own x',
      'mine',
    ]);
  });
});

describe('configuration', () => {
  test('every section sees every %config, with its arrays, functions and exports', async () => {
    const other =
      '%config\nother_list=(a "b c")\nother_greet() { echo "hi $1"; }\nexport OTHER_HOME=/o\nother_plain=1\ndeclare other_declared=d\n';
    const body =
      'other_greet "${other_list[1]}"; echo "$other_declared"; sh -c \'echo "$OTHER_HOME [$other_plain]"\'; umask';
    expect(await printed(body, { other }, { conf: 'umask 027\n' })).toEqual(['hi b c', 'd', '/o []', '0027']);
  });

  test('openpkg_rc_def, rc.conf and -D apply in their order', async () => {
    const t = makeInstance(
      {
        openpkg: '%config\nopenpkg_site=base\n',
        a: '%config\na_enable="$openpkg_rc_def"\na_site="$openpkg_site/a"\na_x=default\n',
      },
      { conf: 'openpkg_rc_def=no\nopenpkg_site=conf\na_x=conf\n' },
    );
    expect((await t.rc('-q', 'a_enable', 'a_site', 'a_x')).stdout).toBe('no\nconf/a\nconf\n');
    expect((await t.rc('-D', 'openpkg_rc_def=yes', '-Da_x=$HOME', '-q', 'a_enable', 'a_x')).stdout).toBe(
      'yes\n$HOME\n',
    );
  });

  test.each(['conf', 'func'])('a PATH in rc.%s comes first, and takes nothing away', async (file) => {
    const [path] = await printed('echo "$PATH"', {}, { [file]: 'PATH=/opt/first:/bin\n' });
    expect(path).toMatch(/^[^:]*libexec:\/opt\/first:\/bin:.*\/path:.*:\/sbin$/);
  });

  test("a variable may begin like one of bash's own", async () => {
    const other = '%config\nEPOCH_DIR=a; BASHLIB=b; BASH_COMPLETION_USER_DIR=c; true\n';
    expect(await printed('echo "$EPOCH_DIR$BASHLIB$BASH_COMPLETION_USER_DIR"', { other })).toEqual(['abc']);
  });

  test('the @l_...@ words are filled in, also in %config, and other words stay', async () => {
    const other = '%config\nother_user="@l_rusr@"\n';
    expect(
      await printed(
        'echo @l_susr@ @l_rusr@ $other_user @l_ngrp@ @l_other@ @x@',
        { other },
        { conf: 'l_rusr=www\nl_ngrp=none\n' },
      ),
    ).toEqual([`${userInfo().username} www www none @l_other@ @x@`]);
  });

  test('a prefix with blanks, quotes and $ stays text wherever it lands', async () => {
    const body = `printf '%s\\n' @l_prefix@ "@l_prefix@" '@l_prefix@' "$(echo '@l_prefix@')" "$foo_dir"\ncat <<E; cat <<'E'\n@l_prefix@\nE\n@l_prefix@\nE`;
    const t = makeInstance({ foo: `%config\nfoo_dir=@l_prefix@\n%go -o\n${body}\n` }, { name: `a b'c"$(d)\\e%` });
    expect((await t.rc('foo', 'go')).stdout).toBe(`${t.dir}\n`.repeat(7));
  });

  test('a word that rc.conf cannot run is told, at its line', async () => {
    const t = makeInstance({ foo: '%go\ntrue\n' }, { conf: '# site\nfoo_x=a b\n' });
    expect(await t.rc('foo', 'go')).toMatchObject({
      status: 0,
      stderr: `rc:WARNING: ${t.path('etc/rc.conf')}:2: b: command not found\n`,
    });
  });
});

describe('references and interpreters', () => {
  test('%other runs there, in a subshell, with a fresh status', async () => {
    const text = `%status -o\n[ -e "$T/up" ] && echo foo_active=yes || echo foo_active=no
%stop\nrcService foo active yes || exit 0\nrm "$T/up"; echo stopped; x=inner; exit 0
%start\nrcService foo active no || exit 0\ntouch "$T/up"; echo started
%restart -o\nx=outer\nrcService foo active yes\n    %stop\n\t%Start  # again\necho $x\ncat <<E\n    %stop\n%stop\nE\n`;
    const t = makeInstance({ foo: text }, { files: { up: '' } });
    expect((await t.rc('foo', 'restart')).stdout).toBe('stopped\nstarted\nouter\n    %stop\n%stop\n');
    expect(await t.runs('section')).toEqual(['restart']);
  });

  test("%other may use the caller's temporary directory, and cannot remove it", async () => {
    const body = 'rcTmp -i\n    %inner\ncat "$(rcTmp -f)"\n%inner\necho kept >"$(rcTmp -f)"; rcTmp -k';
    expect(await printed(body)).toEqual(['kept']);
  });

  test('quotes inside a quoted ${...} do not hide a later %other', async () => {
    const body = `echo "\${x:-"it's"} \${x:-a #b} \${#x}" "\${x//'"'/}"end\n    %inner\n%inner\necho inner`;
    expect(await printed(body)).toEqual(["it's a #b 0 end", 'inner']);
  });

  testWith('python3')('Python gets its body without the indent', async () => {
    const t = makeInstance({ a: '%go -o -c python3\n# remark\n    if True:\n        print("ran")\n' });
    expect(await t.rc('a', 'go')).toMatchObject({ status: 0, stdout: 'ran\n' });
  });

  test('-c gives the body to an interpreter, with the configuration in its environment', async () => {
    const body =
      'const shift = 1 << 2;\nconsole.log(process.env.foo_x, shift, require("fs").readFileSync(0, "utf8").length);\nprocess.exitCode = 5;';
    const t = makeInstance({
      foo: `%config\nfoo_x="a b"\n%go -o -c "${process.execPath} --no-warnings"\n${body}\n%awk -o -c 'awk -f'\nBEGIN { print "it's awk" }\n`,
    });
    expect(await t.rc('foo', 'go')).toMatchObject({
      status: 1,
      stdout: 'a b 4 0\n',
      stderr: expect.stringContaining('exit code 5'),
    });
    expect(await t.rc('foo', 'awk')).toMatchObject({ status: 0, stdout: "it's awk\n" });
  });
});

describe('nested calls', () => {
  test('use the same instance and -D values, also from a child shell', async () => {
    const t = makeInstance({
      foo: `%config\nfoo_x=default\n%outer -o\ncd /; sh -c 'rc foo inner'\n%inner -o\necho "$foo_x"\n`,
    });
    const result = await t.rc('--prefix', '.', '-D', "foo_x=it's $x", 'foo', 'outer', {
      env: { RC_PREFIX: '', PATH: '/usr/bin:/bin' },
    });
    expect(result).toMatchObject({ status: 0, stdout: "it's $x\n" });
    expect(await t.runs('section status')).toEqual(['outer ok', 'inner ok']);
  });

  test('may name another instance', async () => {
    const other = makeInstance({ bar: '%go -o\necho other\n' });
    expect(await printed(`rc --prefix ${other.dir} bar go; RC_PREFIX=${other.dir} rc bar go`)).toEqual([
      'other',
      'other',
    ]);
  });

  test('end after 16 levels', async () => {
    const t = makeInstance({ foo: '%loop\necho x >>"$T/depth"\nrc foo loop\n' });
    expect((await t.rc('foo', 'loop')).status).toBe(1);
    expect(t.lines('depth')).toHaveLength(17);
    expect((await t.rc('output', '17')).stderr).toContain('more than 16 nested rc calls');
  });

  test('a periodic job that calls itself is refused, not deadlocked', async () => {
    const t = makeInstance({ foo: '%daily\nrc foo daily\n' });
    expect(await t.rc('foo', 'daily')).toMatchObject({ status: 1, stderr: expect.stringContaining('it cannot wait') });
  });

  test('a daemon that calls rc after its section has ended is not nested', async () => {
    const t = makeInstance({
      foo: `%start\n{ ${hold('d')}; rc foo count >"$T/n"; mv "$T/n" "$T/count"; } &\n%count -o\nwc -w <<<"$RC_CALLERS"\n`,
    });
    await t.rc('foo', 'start');
    t.release('d');
    expect(await until(() => t.read('count'))).toBe('1\n');
  });

  test('other shtool commands go to an installed shtool, or say that one is needed', async () => {
    const t = makeInstance({ foo: '%go -o\nPATH=${PATH%%:*}:$T/bin\nshtool mkdir -v\n' });
    expect((await t.rc('foo', 'go')).stderr).toContain('"shtool mkdir" needs GNU shtool');
    t.write('bin/shtool', '#!/bin/sh\necho "gnu $*"\n', 0o755);
    expect((await t.rc('foo', 'go')).stdout).toBe('gnu mkdir -v\n');
  });
});

test('a service goes through its whole life, rotating its log and restarting from the epilog', async () => {
  const t = makeInstance({
    beacon: `#!/usr/bin/env rc
%config
    beacon_enable="$openpkg_rc_def"
    beacon_log="@l_prefix@/beacon.log"
%common
    pidfile="@l_prefix@/beacon.pid"
%status -u @l_susr@ -o
    echo beacon_enable=$beacon_enable beacon_usable=yes
    if [ -f "$pidfile" ]; then echo beacon_active=yes; else echo beacon_active=no; fi
%start -u @l_susr@
    rcService beacon active yes && exit 0
    while [ -d @l_prefix@ ]; do echo beep; sleep 0.1; done &
    echo $! >"$pidfile"
%stop -u @l_susr@
    rcService beacon active no && exit 0
    kill "$(<"$pidfile")" && rm "$pidfile"
%restart -u @l_susr@
    rc beacon stop start
%daily -u @l_susr@
    shtool rotate -f -n 2 -s 1K -d -z gzip:9 -o @l_susr@ -g @l_sgrp@ -m 640 -E "rc beacon restart" "$beacon_log"
`,
  });
  t.write('beacon.log', 'x'.repeat(2000));
  await t.rc('beacon', 'start');
  const first = t.read('beacon.pid');
  expect(await t.rc('beacon', 'daily')).toMatchObject({ status: 0, stderr: '' });
  expect([t.read('beacon.log'), t.read('beacon.log.0').length]).toEqual(['', 2000]);
  expect(t.read('beacon.pid')).not.toBe(first);
  expect((await t.rc('beacon', 'stop', 'status')).stdout).toContain('beacon_active=no');
  expect(await t.runs('section status')).toEqual(
    ['start', 'daily', 'restart', 'stop', 'start', 'stop'].map((name) => `${name} ok`),
  );
});

test('in a long queue, shells that wait run nothing early, and those of skipped jobs run nothing at all', async () => {
  const names = Array.from({ length: 40 }, (_, i) => `p${10 + i}`);
  const text = (name) => `%daily\necho ${name} >>"$T/ran"; echo ${name} $$; echo ${name} >>"$T/ran"\n`;
  const t = makeInstance(Object.fromEntries(names.map((name) => [name, text(name)])));
  const paused = ['p11', 'p13', 'p14', 'p49'];
  for (const name of paused) await t.rc('pause', name, '--now', '2027-08-01T00:00Z');
  expect(await t.tick('2027-08-01T00:00Z')).toMatchObject({ status: 0, stderr: '' });
  const others = names.filter((name) => !paused.includes(name));
  expect(t.lines('ran')).toEqual(others.flatMap((name) => [name, name]));
  const outputs = t.withDatabase((db) =>
    db.prepare("SELECT CAST(data AS TEXT) FROM output WHERE stream = 'stdout' ORDER BY run").pluck().all(),
  );
  expect(outputs.map((output) => output.split(' ')[0])).toEqual(others);
  expect(new Set(outputs.map((output) => output.split(' ')[1])).size).toBe(others.length);
  expect((await t.sh('ls "$TMPDIR"')).stdout).toBe('');
});
