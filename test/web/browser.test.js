import axe from 'axe-core';
import { chromium } from 'playwright-core';
import { afterAll, expect, onTestFinished } from 'vitest';
import { findProgram } from '../../src/system/programs.ts';
import { iso } from '../../src/text/time.ts';
import { makeFleet } from '../support/fleet.js';
import { hold, isRunning, makeInstanceInProcess, until } from '../support/instance.ts';
import { testWith } from '../support/needs.ts';
import { HOSTILE, serve } from '../support/serve.js';

const PACKAGES = {
  bad: `%config\nbad_password=hunter2secret\n%daily\necho '${HOSTILE}' "$bad_password" >&2; exit 3\n`,
  slow: `%daily\nseq 3000; ${hold('first')}; echo second; ${hold('second')}; echo third; ${hold('job')}\n`,
};
const RARELY = 'daily 0 0 29 2 *\n';
const PHONE = { width: 340, height: 700 };

let launched;
afterAll(async () => (await launched)?.close());

async function newPage() {
  launched ??= chromium.launch({
    executablePath: findProgram('chromium'),
    args: ['--disable-quic', '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'],
  });
  const page = await (await launched).newPage();
  const complaints = [];
  page.on('pageerror', (error) => complaints.push(error.message));
  page.on('console', (message) => /Content Security Policy/i.test(message.text()) && complaints.push(message.text()));
  onTestFinished(() => page.close());
  return { page, complaints };
}

/** Audits a page wide and light, and then its colours and its width on a dark phone. */
async function faultsOf(page, url) {
  const audit = async (options) => {
    const { violations } = await page.evaluate((given) => window.axe.run(given), options);
    return violations.map(({ id, nodes }) => `${url} ${id}: ${nodes[0].html}`);
  };
  await page.emulateMedia({ colorScheme: 'light' });
  await page.setViewportSize({ width: 1200, height: 800 });
  await page.goto(url);
  await page.evaluate(axe.source);
  const faults = await audit({ resultTypes: ['violations'] });
  await page.emulateMedia({ colorScheme: 'dark' });
  await page.setViewportSize(PHONE);
  const width = await page.evaluate(() => document.documentElement.scrollWidth);
  const dark = await audit({ resultTypes: ['violations'], runOnly: ['color-contrast'] });
  return [...faults, ...dark, ...(width > PHONE.width ? [`${url} is ${width} wide`] : [])];
}

testWith('chromium', 'postgres')('every page passes axe, and fits a phone', async () => {
  const fleet = await makeFleet({ ...PACKAGES, worse: '%daily\nfalse\n', worst: '%daily\nfalse\n' }, RARELY);
  const rc = fleet.host('a');
  for (const name of ['bad', 'worse', 'worst']) await rc.rc('run', name);
  await rc.rc('pause', 'worst');
  await rc.tick(iso(Date.now()));
  const { url, ask } = await serve(rc, '--fleet', '--control');
  const running = (await ask('/jobs/slow/daily/run?host=a', { method: 'POST' })).headers.location;
  const { page, complaints } = await newPage();
  const faults = await faultsOf(page, url.origin);
  const job = '/jobs/bad/daily';
  const paths = [`/${url.search}`, '/hosts', '/runs', `${job}?host=a`, `${job}/pause?host=a`, '/runs/1', '/nowhere'];
  for (const path of [...paths, `${running}/kill`]) faults.push(...(await faultsOf(page, url.origin + path)));
  expect([await page.title(), faults, complaints]).toEqual([expect.stringContaining('Kill run 4'), [], []]);
});

testWith('chromium')('the keyboard does it all, output is text, and the page follows a run', async () => {
  const rc = makeInstanceInProcess(PACKAGES, { schedule: RARELY });
  await rc.tick(iso(Date.now()));
  await rc.rc('bad', 'daily');
  const { url, server } = await serve(rc, '--control');
  const { page, complaints } = await newPage();
  const press = async (text) => {
    await page.getByText(text, { exact: true }).first().waitFor();
    await until(async () => {
      await page.keyboard.press('Tab');
      return page.evaluate((wanted) => document.activeElement.textContent === wanted, text);
    });
    await page.keyboard.press('Enter');
  };
  await page.goto(`${url.origin}/runs/1`);
  await page.locator('input:focus').waitFor();
  await page.keyboard.type(`${url.searchParams.get('token')}\n`);
  expect(await page.locator('#output pre').textContent()).toBe(`${HOSTILE} ***\n`);

  await press('Overview');
  await page.getByLabel('Filter').pressSequentially('slow');
  await until(async () => (await page.locator('tbody tr').count()) === 1);
  expect([page.url(), await page.locator('input:focus').inputValue()]).toEqual([`${url.origin}/?q=slow`, 'slow']);
  await press('slow:daily');
  await press('Run now');

  const lines = page.locator('#lines');
  const shows = (text) => lines.filter({ hasText: text }).waitFor();
  const belowView = () => lines.evaluate((box) => Math.round(box.scrollHeight - box.scrollTop - box.clientHeight));
  await shows('3000');
  expect([await belowView(), await lines.getAttribute('data-from')]).toEqual([0, '1001']);
  rc.release('first');
  await shows('second');
  expect(await belowView()).toBe(0);
  await lines.evaluate((box) => box.scrollTo(0, 100));
  rc.release('second');
  await shows('third');
  expect(await lines.evaluate((box) => [box.scrollTop, box.dataset.from])).toEqual([100, '1002']);

  const pid = await rc.held('job');
  await press('Kill');
  await page.getByText('Kill run 2 of slow:daily?').waitFor();
  expect(isRunning(pid)).toBe(true);
  await press('Kill the run');
  await page.locator('#run', { hasText: 'interrupted' }).waitFor();
  expect(isRunning(pid)).toBe(false);

  server.child.kill('SIGTERM');
  await server.done;
  await page.evaluate(() => document.dispatchEvent(new Event('visibilitychange')));
  await page.getByText('This page is out of date').waitFor();
  expect([await page.title(), complaints]).toEqual([expect.stringMatching(/^Out of date · rc on/), []]);
});
