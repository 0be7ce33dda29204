import { expect, test } from 'vitest';
import { payloadOf } from '../../src/alerts/channels/formats.ts';
import { mailFor } from '../../src/alerts/channels/mail.ts';
import { at, makeInstanceInProcess, TO_FILE } from '../support/instance.ts';

const PACKAGES = { backup: '%daily\n[ -e "$T/mended" ]\n' };
const sent = (rc) => rc.lines('alerts').map((line) => JSON.parse(line));

test('with rc_serve_url, an alert links to its run, and never holds the token', async () => {
  const conf = `${TO_FILE}rc_serve_url=https://ops.example/rc/\nrc_serve_token=the-token-1\n`;
  const rc = makeInstanceInProcess(PACKAGES, { conf });
  await rc.tick(at('00:00'));
  rc.write('mended', '');
  await rc.tick(at('00:00', 2));
  await rc.rc('notify', '--test');
  const urls = ['/runs/1', '/runs/2', '/'].map((path) => `https://ops.example/rc${path}`);
  expect(sent(rc).map(({ url }) => url)).toEqual(urls);
  expect(sent(rc).map(({ text }) => text.trimEnd().split('\n').at(-1))).toEqual(urls);
  expect(rc.read('alerts')).not.toContain('the-token-1');
});

test.each(['https://ops.example/?token=the-token-1', 'https://me:the-token-1@ops.example', 'ops.example'])(
  'rc_serve_url=%s is reported, and alerts go out with no link',
  async (url) => {
    const rc = makeInstanceInProcess(PACKAGES, { conf: `${TO_FILE}rc_serve_url='${url}'\n` });
    await rc.tick(at('00:00'));
    expect(sent(rc).map((alert) => `${alert.kind} ${alert.url}`)).toEqual(['broken undefined', 'failing undefined']);
    expect(rc.read('alerts')).toContain('rc_serve_url must be a URL such as');
    expect(rc.read('alerts')).not.toContain('the-token-1');
  },
);

test('every format keeps the link where it can be clicked, however long the text', () => {
  const url = 'https://ops.example/runs/1';
  const alert = { event: 'failed', text: `backup is failing\n\n${'output\n'.repeat(5000)}`, url };
  const body = (format) => JSON.parse(payloadOf(format, alert).body);
  for (const text of [body('slack').text, body('googlechat').text, body('discord').content])
    expect(text.split('\n').slice(-2)).toEqual(['```', url]);
  expect(body('discord').content.length).toBeLessThanOrEqual(2000);
  expect(body('teams').attachments[0].content.actions).toMatchObject([{ url }]);
  expect(payloadOf('ntfy', alert).headers.click).toBe(url);
  expect(mailFor(alert, 'root').endsWith(`\n${url}\n`)).toBe(true);
});
