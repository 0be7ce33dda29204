// Among many variables, a section gets only those that it can reach. It must never be able to tell.
import { spawnSync } from 'node:child_process';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { reachOf } from '../../src/instance/shell/reach.ts';
import { makeInstance } from '../support/instance.ts';

const MANY = Array.from({ length: 300 }, (_, i) => `many_${i}=${i}\n`).join('');
const VARIABLES = { a_start: 'far', a_eval: 'eval', a_test: '-v', far_away: '42', far_enable: 'no' };

/** Each gets at far_away without naming it, and prints 42. `$n` holds the name. */
const ROUNDABOUT = [
  'echo ${!n}',
  'eval echo \\$$n',
  '$a_eval echo \\$$n',
  '"$a_eval" echo \\$$n',
  'e\\val echo \\$$n',
  "'ev'al echo \\$$n",
  'ev\\\nal echo \\$$n',
  'X=1 2>&1 eval echo \\$$n',
  'if ! time eval echo \\$$n; then :; fi 2>/dev/null',
  'for i do eval echo \\$$n; done; for i in 1; do eval echo \\$$n; done',
  'f() { eval echo \\$$n; }; f',
  'command eval echo \\$$n',
  'builtin eval echo \\$$n',
  'echo "$(eval echo \\$$n)"',
  'echo `eval echo \\\\$$n`',
  'echo $((n))',
  'echo $[n]',
  'let x=n; echo $x',
  '((x = n)); echo $x',
  '[[ $n -eq 42 ]] && echo 42',
  'OPTIND=$n; echo $OPTIND',
  'f() { local x=(); local x="(\\$$n)"; echo $x; }; f',
  'x[n]=1; echo ${!x[@]}',
  'printf $a_test "x[$n]" 1; test -n "${x[42]}" && echo 42',
  'echo $far_{away,none}',
  'echo $far_\\\naway',
  'echo "$far_\\\naway"',
  'set | sed -n "s/^$n=//p"',
  'declare -n x=$n; echo $x',
  'f() { local -n x=$n; echo $x; }; f',
  'export $n; printenv $n',
  '[ -v $n ] && echo 42',
  '[ "$a_test" "$n" ] && echo 42',
  'x="-v $n"; test $x && echo 42',
  'trap "echo \\$$n" EXIT',
  'echo echo \\$$n >script; . ./script',
  'cat <<E\n${!n}\nE',
  'x="\\$$n"; echo ${x@P}',
  'rcPath $n; compgen -v far_a >/dev/null && echo 42',
];
const NAMING = 'n=${a_start}_away\n';

test('a section reaches the variables of other packages by any way round', async () => {
  const sections = ROUNDABOUT.map((line, i) => `%s${i} -o\n${NAMING}${line}\n`).join('');
  const conf =
    MANY +
    Object.entries(VARIABLES)
      .map(([name, value]) => `${name}=${value}\n`)
      .join('');
  const t = makeInstance({ a: sections }, { conf });
  const { stdout } = await t.rc('a', ...ROUNDABOUT.map((_, i) => `s${i}`));
  const printed = stdout.trim().split('\n');
  expect(ROUNDABOUT.map((line, i) => [line, printed[i]])).toEqual(ROUNDABOUT.map((line) => [line, '42']));
});

test('a plain section has what it, its %common, its references and rc.func name, and not the rest', async () => {
  const a = `%common\nx=$many_1\n%other\necho $many_2\n%go -o\necho $x \${many_3} $(f) $many_5 $(printenv many_6)\n  %other
    rcService far enable yes || echo off\n%perl -o -c perl\nprint $ENV{"many_" . 7}\n`;
  const conf = `${MANY}far_enable=no\nexport many_6\n`;
  const t = makeInstance({ a, far: '' }, { conf, func: 'f() {\n  echo "$many_4"\n}\nmany_5=five\n' });
  expect((await t.rc('a', 'go', 'perl')).stdout).toBe('1 3 4 five 6\n2\noff\n7');
  const { stderr } = await t.rc('--keep', 'a', 'go');
  const kept = await t.sh(`cat ${/kept in (.*)/.exec(stderr)[1]}/*.sh`);
  expect([kept.stdout.includes('many_3='), kept.stdout.includes('many_299=')]).toEqual([true, false]);
});

test('an array of integers and an inherited variable behave as among few variables', async () => {
  const conf = `${MANY}a_name=many_7; declare -ai a_sums=(1); unset a_env; a_env=conf\n`;
  const t = makeInstance({ a: '%sum -o\na_sums=$a_name; echo $a_sums\n%env -o\nenv | grep ^a_e.v=\n' }, { conf });
  expect((await t.rc('a', 'sum', 'env', { env: { a_env: 'caller' } })).stdout).toBe('7\na_env=conf\n');
});

test.each([
  'cd "$HOME" || exit\nenv -i HOME="$HOME" \\\n  /bin/sh -c \'eval x\' # set\n',
  'set -eu\nif [ -d "$a_dir" ]; then "$a_dir/bin/x" >>"$a_log.$(date +%F)" 2>&1; fi\n',
  'rcService a enable yes || exit 0\nfor f in $a_files; do shtool rotate -n ${a_keep:-3} "$f"; done\n',
])('the reach of %j is known', (text) => {
  expect(reachOf(text)).toBeDefined();
});

test('wherever the reach is said to be known, bash does the same without the other variables', () => {
  const pieces = [...new Set(ROUNDABOUT.flatMap((line) => line.match(/\w+|[^\w ]/g)))].filter(
    (one) => one !== 'script',
  );
  const spliced = fc
    .tuple(fc.constantFrom(...ROUNDABOUT), fc.nat(60), fc.nat(4), fc.constantFrom('', ' ', '\n', '#', ...pieces))
    .map(
      ([line, at, gone, piece]) =>
        `${NAMING}${line.slice(0, at % line.length)}${piece}${line.slice((at % line.length) + gone)}\n`,
    );
  const cwd = makeInstance().dir;
  const printed = (text, isWanted) => {
    const assignments = Object.entries(VARIABLES).flatMap(([name, value]) =>
      isWanted(name) ? `${name}=${value}` : [],
    );
    const options = { cwd, encoding: 'utf8', input: '', env: { PATH: '/usr/bin:/bin' } };
    const { stdout, pid } = spawnSync('bash', ['--norc', '-c', `${assignments.join(' ')}\n${text}`], options);
    return stdout.replaceAll(String(pid), '');
  };
  const known = [...new Set(fc.sample(spliced, { seed: 5, numRuns: 3000 }))].filter(reachOf);
  expect(known.length).toBeGreaterThan(200);
  for (const text of known)
    expect(
      printed(text, (name) => reachOf(text).has(name)),
      text,
    ).toBe(printed(text, () => true));
});
