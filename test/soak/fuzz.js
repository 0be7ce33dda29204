// npm run fuzz [SECONDS [SEED]]: feeds the parsers of rc files, schedules and crontabs with generated and mangled text.
// Each may refuse an input, but only with a message of its own, and within two seconds. The npm script caps the memory.
import assert from 'node:assert/strict';
import { build } from 'esbuild';
import fc from 'fast-check';
import { compareWithBash } from '../instance/against-bash.js';
import { scripts } from '../support/scripts.js';

const [SECONDS = 300, SEED = 1] = process.argv.slice(2).map(Number);
const root = new URL('../..', import.meta.url).pathname;
const modules = ['instance/rc-file', 'schedule/table', 'schedule/slots', 'crontab/parse', 'errors'];
await build({
  stdin: { contents: modules.map((name) => `export * from './src/${name}.ts';`).join(''), resolveDir: root },
  outfile: `${root}node_modules/.fuzz.mjs`,
  bundle: true,
  packages: 'external',
  platform: 'node',
  format: 'esm',
});
const { parseRcFile, loadTable, nextSlot, parseCrontab, LineError } = await import(`${root}node_modules/.fuzz.mjs`);

/** Pieces in any order. Now and then a stretch is repeated, which shows what takes quadratic time. */
const textOf = (pieces) => {
  const stretch = fc.array(fc.constantFrom(...pieces), { maxLength: 12 }).map((all) => all.join(''));
  const times = fc.oneof({ weight: 60, arbitrary: fc.constant(1) }, { weight: 1, arbitrary: fc.constant(200_000) });
  return fc
    .array(fc.tuple(stretch, times), { maxLength: 5 })
    .map((all) => all.map(([text, n]) => text.repeat(Math.ceil(n / (text.length || 1)))).join(''));
};
const SHELL = [
  ...'\n\n \t\'"`\\$(){}[]<>#;|&=%@a1',
  '\n%a',
  '\n%b -c x',
  '\n %a',
  '<<E',
  '\nE',
  'case ',
  ' in ',
  'esac',
  '$((',
  '[[ ',
];
const CRON = [
  ...'\n  \t*,-/#%\\="\'~L0159',
  '* * * * * ',
  '@daily ',
  '@every ',
  'daily ',
  'a:b ',
  ' tz=',
  'UTC',
  ' timeout=',
  'mon',
  '31 ',
  '1h',
  '999999999999',
];
const isOwnWords = (message) =>
  !/undefined|Cannot read|is not a function|Invalid |Maximum call|CronPattern/.test(message);

const TARGETS = {
  'rc file': [
    textOf(SHELL),
    (text) => {
      try {
        parseRcFile('a', 'rc.a', `%go\n${text}`);
      } catch (error) {
        if (!(error instanceof LineError)) throw error;
      }
    },
  ],
  schedule: [
    textOf(CRON),
    (text) => {
      const { rows, faults } = loadTable({ file: 'f', line: 1, text });
      for (const { message } of faults) assert(isOwnWords(message), message);
      for (const { when } of rows.values()) if (when?.text) assert(nextSlot({ pattern: when, tz: 'UTC' }, 2e12) > 2e12);
    },
  ],
  crontab: [
    textOf(CRON),
    (text) => {
      for (const { reason } of parseCrontab(text, text.length % 2 === 0).refusals) assert(isOwnWords(reason), reason);
    },
  ],
  'against bash': [scripts, (script) => compareWithBash(parseRcFile, script)],
};

for (const [name, [inputs, parse]] of Object.entries(TARGETS)) {
  let count = 0;
  for (const end = Date.now() + (SECONDS * 1000) / 4; Date.now() < end; ) {
    for (const text of fc.sample(inputs, { seed: SEED * 1e6 + count, numRuns: 20 })) {
      const began = process.cpuUsage();
      parse(text);
      const ms = process.cpuUsage(began).user / 1000;
      assert(
        ms < 2000,
        `${name}: ${ms} ms for ${JSON.stringify(text.replace(/(.{1,60}?)\1{20,}/gs, '[$1]...').slice(0, 300))}`,
      );
      count++;
    }
  }
  console.log(`${name}: ${count} inputs`);
}
