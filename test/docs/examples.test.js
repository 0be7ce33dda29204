// Types every example of the manual, on a scratch host. docs/architecture.md has the rules for a page's blocks.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { launch, ROOT, scratchDir, writeFile } from '../support/instance.ts';
import { testWith } from '../support/needs.ts';
import { PAGES, parsePage } from './manual.js';
import { stepsOf } from './steps.js';

const HERE = join(ROOT, 'test/docs');
const NAMESPACES = ['unshare', '--mount', '--net', '--pid', '--fork', '--kill-child', '--mount-proc'];
const HOST_NEEDS = ['mounts', 'ip', 'setpriv'];

/** The real programs that a page's examples call. */
const NEEDS = {
  'docs/alerts.md': ['jq'],
  'docs/fleet.md': ['postgres'],
  'docs/getting-started.md': ['man', 'zsh'],
  'docs/serve.md': ['curl'],
  'docs/tasks.md': ['nginx', 'curl', 'openssl', 'sqlite3'],
  'docs/troubleshooting.md': ['sqlite3'],
  'docs/upgrading.md': ['sqlite3'],
};

/** The other pages are written for root. */
const FOR_ANY_USER = ['docs/getting-started.md'];

const scriptName = ({ file }) => `${basename(file, '.md')}.sh`;

async function follow(page, script = '') {
  const scratch = scratchDir();
  writeFile(join(scratch, 'page.sh'), script);
  writeFile(join(scratch, 'steps.sh'), stepsOf(page));
  const user = FOR_ANY_USER.includes(page.file) ? 'admin' : 'root';
  const command = [...NAMESPACES, 'bash', join(HERE, 'host.sh'), ROOT, process.execPath, scratch, user];
  const { status, stdout, stderr } = await launch(command).done;
  return status === 0 ? stdout.trim().split('\n').at(-1) : stderr;
}

const pagesWithExamples = PAGES.filter(({ blocks }) => blocks.length > 0);

for (const page of pagesWithExamples) {
  testWith(...HOST_NEEDS, ...(NEEDS[page.file] ?? []))(`the examples of ${page.file} work as typed`, async () => {
    const script = join(HERE, 'pages', scriptName(page));
    expect(await follow(page, existsSync(script) ? readFileSync(script, 'utf8') : '')).toBe('followed to the end');
  });
}

test('each script belongs to a page with examples', () => {
  expect(pagesWithExamples.map(scriptName)).toEqual(expect.arrayContaining(readdirSync(join(HERE, 'pages'))));
});

describe('a page is refused for', () => {
  const fenced = (language, text) => `\`\`\`${language}\n${text}\n\`\`\`\n`;
  const cases = [
    ['a command that fails', fenced('sh', 'false\ntrue'), 'has ended with 1, not 0: false'],
    ['a failure inside a loop', fenced('sh', 'for i in 1; do\n    false\n    true\ndone'), 'has ended with 1, not 0'],
    ['a failure that does not come', fenced('sh', 'true  # exits 1'), 'has ended with 0, not 1'],
    ['an indented example that fails', '    false\n', 'has ended with 1, not 0'],
    ['output that is not printed', fenced('sh', 'echo yes') + fenced('text', 'no'), 'was not printed: no'],
    ['a block that nothing runs', fenced('yaml', 'a: b'), 'nothing runs a block of the kind "yaml"'],
    ['a bad row', fenced('sh', '# rc.schedule\ndaily 61 * * * *'), 'rc check says'],
    ['a write outside the scratch host', fenced('sh', 'test -w /usr/bin'), 'has ended with 1, not 0'],
  ];
  for (const [fault, text, message] of cases) {
    testWith(...HOST_NEEDS)(fault, async () => {
      expect(await follow(parsePage('page.md', `# Title\n\n${text}`))).toContain(message);
    });
  }
});
