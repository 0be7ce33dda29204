import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT } from '../support/instance.ts';
import { PAGES, pageOf } from './manual.js';

function linksOf({ file, prose }) {
  const targets = Array.from(prose.matchAll(/\]\(([^)]+)\)/g), ([, target]) => target);
  return targets
    .filter((target) => !target.startsWith('https://'))
    .map((target) => {
      const [path, anchor] = target.split('#');
      return { from: file, to: path ? join(dirname(file), path) : file, anchor };
    });
}

test('every link leads to a file, and to a heading that is there once', () => {
  const isSound = ({ to, anchor }) =>
    anchor ? pageOf(to)?.anchors.filter((one) => one === anchor).length === 1 : existsSync(join(ROOT, to));
  expect(PAGES.flatMap(linksOf).filter((link) => !isSound(link))).toEqual([]);
});

test('the README links to every page', () => {
  const linked = ['README.md', ...linksOf(pageOf('README.md')).map(({ to }) => to)];
  expect(PAGES.map(({ file }) => file).filter((file) => !linked.includes(file))).toEqual([]);
});
