import fc from 'fast-check';
import { expect, test } from 'vitest';
import { evaluate } from '../../src/instance/configuration/evaluate.ts';
import { evaluatePlain } from '../../src/instance/shell/plain.ts';

test('wherever the configuration is read without bash, bash gives the same', async () => {
  const text = fc.string({
    unit: fc.constantFrom(...'ab_1 é/:=#~*!;&{}\\`$\'"\t', '$a_x', '${a_y}', '$a_x', '${a_x:-z}', '$HOME'),
    maxLength: 4,
  });
  const part = fc.oneof(
    fc.constantFrom('a', '/x:y', '=', '%', '1.5', '~', '#', ' #c', ' '),
    text.map((inner) => `"${inner}"`),
    text.map((inner) => `'${inner}'`),
  );
  const line = fc
    .tuple(fc.constantFrom('', '\t '), fc.constantFrom('a_x', 'a_y', 'a_z'), fc.array(part, { maxLength: 3 }))
    .map(([indent, name, parts]) => `${indent}${name}=${parts.join('')}`);
  const env = { PATH: '/usr/bin:/bin', HOME: '/home/x', LANG: 'C.UTF-8', a_z: 'inherited' };
  const pick = ({ results, end }) => [results, ['a_x', 'a_y', 'a_z'].map((name) => end.after.variables.get(name))];
  const cases = fc
    .sample(fc.array(line, { minLength: 1, maxLength: 3 }), { seed: 3, numRuns: 1000 })
    .map((lines) => [{ file: 'f', line: 1, text: `a_x='$ "1'\n# it's\na_y=2\na_z=3\n\n${lines.join('\n')}` }])
    .filter((steps) => evaluatePlain(steps, env));
  expect(cases.length).toBeGreaterThan(200);
  for (const steps of cases)
    expect(pick(evaluatePlain(steps, env)), steps[0].text).toEqual(pick(await evaluate(steps, env)));
});
