import { cpSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { launch, ROOT, scratchDir, writeFile } from './support/instance.ts';

/** The rows of the table in the manual, from the top layer down. */
const layers = readFileSync(join(ROOT, 'docs/architecture.md'), 'utf8')
  .split('\n')
  .filter((line) => /^\| \d+ \|/.test(line))
  .map((line) => line.split('|')[2].match(/[a-z-]+(?=\/)/g));

/** The files that Biome objects to under `rule`. */
async function refused(rule, files) {
  const dir = scratchDir();
  cpSync(join(ROOT, 'biome.json'), join(dir, 'biome.json'));
  for (const [file, text] of Object.entries(files)) writeFile(join(dir, file), text);
  const lint = ['lint', '--vcs-enabled=false', '--reporter=github', '--max-diagnostics=none', 'src'];
  const { stdout } = await launch([join(ROOT, 'node_modules/.bin/biome'), ...lint], { cwd: dir }).done;
  return Array.from(stdout.matchAll(new RegExp(`${rule},file=.*?(src/[^,]+)`, 'g')), ([, file]) => file).sort();
}

test('the manual gives every folder a layer', () => {
  const folders = readdirSync(join(ROOT, 'src')).filter((name) => !name.includes('.'));
  expect(layers.flat().sort()).toEqual(folders.sort());
});

test('the linter refuses exactly the imports that do not go down a layer', async () => {
  const depth = (folder) => layers.findIndex((layer) => layer.includes(folder));
  const pairs = layers.flat().flatMap((from) => layers.flat().flatMap((to) => (from === to ? [] : { from, to })));
  const fileOf = ({ from, to }) => `src/${from}/uses-${to}.ts`;
  const files = Object.fromEntries(pairs.map((pair) => [fileOf(pair), `export { x } from '../${pair.to}/x.ts';\n`]));
  const upward = pairs.filter(({ from, to }) => depth(to) <= depth(from));
  expect(await refused('noRestrictedImports', files)).toEqual(upward.map(fileOf).sort());
});

test('the linter refuses a cycle, also one of types', async () => {
  const files = {
    'src/text/a.ts': "import type { B } from './b.ts';\nexport type A = B[];\n",
    'src/text/b.ts': "import type { A } from './a.ts';\nexport type B = { a: A };\n",
  };
  expect(await refused('noImportCycles', files)).toEqual(Object.keys(files));
});
