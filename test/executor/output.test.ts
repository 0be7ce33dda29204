// The order of a run's output, and the secrets in it.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { inOrder, inWholeLines, Output } from '../../src/system/output.ts';
import { secretsWrittenIn } from '../../src/text/secrets.ts';
import { at, makeInstance, makeInstanceInProcess, TO_FILE } from '../support/instance.ts';

test('the order is that of arrival, and each stream stays whole', () => {
  const write = fc.tuple(fc.constantFrom('stdout', 'stderr'), fc.stringMatching(/^[ab\n]{1,5}$/));
  const property = fc.property(fc.array(write), (writes) => {
    const output = new Output();
    for (const [stream, text] of writes) output.append(stream, Buffer.from(text));
    const spelled = (parts) => parts.flatMap(([stream, text]) => [...text].map((character) => stream + character));
    expect(spelled(inOrder(output.kept()).map(({ stream, data }) => [stream, data.toString()]))).toEqual(
      spelled(writes),
    );
    for (const name of ['stdout', 'stderr']) {
      const chunks = inWholeLines(output.kept()).flatMap(({ stream, data }) =>
        stream === name ? data.toString() : [],
      );
      expect(chunks.join('')).toBe(writes.flatMap(([stream, text]) => (stream === name ? text : [])).join(''));
      expect(chunks.slice(0, -1).filter((chunk) => !chunk.endsWith('\n'))).toEqual([]);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});

test('an error stands after its own step, in rc output, the box and the alert', async () => {
  const t = makeInstance(
    { a: '%daily\necho one; sleep 0.3; echo oops >&2; sleep 0.3; echo two; false\n' },
    { conf: TO_FILE },
  );
  expect((await t.tick(at('00:00'), '-v')).stderr).toMatch(
    /stdout -+\n\| one\n.*stderr -+\n\| oops\n.*stdout -+\n\| two\n/,
  );
  expect(JSON.parse(t.read('alerts')).text).toContain('| one\n| oops\n| two\n');
  expect((await t.sh('rc output a 2>&1')).stdout).toBe('one\noops\ntwo\n');
  expect(await t.rc('output', 'a')).toMatchObject({ stdout: 'one\ntwo\n', stderr: 'oops\n' });
});

test.each([
  ['dump --password=hunter2 shop', ['hunter2']],
  [`sync --token 'two words' --api-key=abcd`, ['two words', 'abcd']],
  ['curl -H "Authorization: Bearer hunter2" -H "X-Api-Key: abcd1" -u me:pw-42 x', ['hunter2', 'abcd1', 'pw-42']],
  ['mysqldump -u root -phunter2 shop', ['hunter2']],
  ['pg_dump --no-password shopdb; x --key /etc/x.pem --password-file pw.txt --token "$T"; echo key: value', []],
])('the secrets in %s are %j', (text, secrets) => {
  expect(secretsWrittenIn(text)).toEqual(secrets);
});

test.each([
  ['the configuration', 'echo "$a_password"', { conf: 'a_password=hunter2\n' }],
  ['an env file', 'echo "$DB_PASSWORD"', { schedule: 'a:daily - env-file=a.env' }],
  [
    'a file, into a variable of rc_secrets',
    'dsn=$(cat "$T/pw"); echo "$dsn"; kill -9 $$',
    { conf: 'rc_secrets=dsn\n' },
  ],
  ['a file that it sources', '. "$T/etc/a.env"; set | grep ^DB_', { conf: 'rc_secrets=DB_PASSWORD\n' }],
  ['a file, into a variable of such a name', 'read -r api_token <"$T/pw"; echo "$api_token"', {}],
  ['its command, which is killed', `sh -c 'kill -9 $$' --password=hunter2`, {}],
])('a secret that a run had from %s stays masked after that has changed', async (_, body, options) => {
  const files = { 'etc/a.env': 'DB_PASSWORD=hunter2\n', pw: 'hunter2\n' };
  const t = makeInstanceInProcess({ a: `%daily\n${body}\nfalse\n` }, { ...options, files });
  const { stderr } = await t.tick(at('00:00'));
  for (const file of ['etc/a.env', 'etc/rc.conf']) t.write(file, '');
  t.write('etc/rc.d/rc.a', '%daily\ntrue\n');
  const kept = await t.rc('output', 'a');
  expect(kept.stdout + kept.stderr).toContain('hunter2');
  for (const shown of [stderr, (await t.rc('report', '--now', at('00:00'))).stdout])
    expect([shown.includes('***'), shown.includes('hunter2')]).toEqual([true, false]);
});

test('watching for secrets changes neither $? nor $_ nor PIPESTATUS', async () => {
  const body = 'a_token=$(echo abcd); false | true; echo "${PIPESTATUS[*]}"; false x; echo $? $_';
  expect((await makeInstanceInProcess({ a: `%go -o\n${body}\n` }).rc('a', 'go')).stdout).toBe('1 0\n1 x\n');
});

test('a token in rc_notify_command is neither among its arguments nor in its error', async () => {
  const token = 'xoxb1234567890abcdefghijk';
  const t = makeInstanceInProcess(
    { a: '%daily\nfalse\n' },
    { conf: `rc_notify_command='cat /proc/$$/cmdline >"$T/ps"; ls ${token}; exit 1'\n` },
  );
  const shown = [
    await t.tick(at('00:00')),
    await t.tick(at('01:01')),
    await t.rc('report', '--now', at('01:01')),
    await t.rc('notify', '--test'),
  ];
  expect(shown[2].stdout).toContain('not getting through');
  expect(t.read('ps') + shown.map(({ stdout, stderr }) => stdout + stderr).join()).not.toContain(token);
});

test('a ping= URL in a file that all can read is a warning', async () => {
  const t = makeInstanceInProcess({ a: '%daily\ntrue\n' });
  expect((await t.rc('set', 'a', 'ping=https://monitor.test/x')).stderr).toContain('all users can read it');
  expect((await t.rc('check')).stdout).toContain('rc.schedule: holds a ping= URL');
});
