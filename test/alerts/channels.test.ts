// Each channel, against a loopback server that enforces the rules of its service or protocol.
import { once } from 'node:events';
import { connect } from 'node:net';
import { SMTPServer } from 'smtp-server';
import { describe, expect, onTestFinished, test } from 'vitest';
import { addressOf, inert, payloadOf } from '../../src/alerts/channels/formats.ts';
import { proxyFor } from '../../src/alerts/channels/network.ts';
import { formatOfUrl } from '../../src/instance/configuration/channels.ts';
import { certificate } from '../support/certificate.js';
import { at, makeInstanceInProcess } from '../support/instance.ts';
import { testWith } from '../support/needs.ts';
import { mountNamespace } from '../support/privileged.js';
import { startReceiver } from '../support/receiver.js';

const HOSTILE = '<!channel> <@U1> <users/all> @everyone x@here @channel @bob ```` <https://a|b> & the end';
const LOUD = `%daily\nfor i in {1..40}; do printf '%0290d\\n' 0 | sed 's/0/é/g' | tee /dev/stderr; done; echo '${HOSTILE}' >&2; exit 3\n`;

const within = (text, limit) => (typeof text === 'string' && text !== '' && text.length <= limit ? text : undefined);
const cardText = (node) => [node.text ?? [], ...(node.body ?? node.inlines ?? []).map(cardText)].flat().join('\n');

/** Each returns the text that the service would show, or nothing if it would refuse the request. */
const SERVICES = {
  json: ({ body }) => within(JSON.parse(body).text, 16_383),
  slack: ({ body }) => !/<|>|&(?!amp;|lt;|gt;)/.test(JSON.parse(body).text) && within(JSON.parse(body).text, 4000),
  discord: ({ body }) => JSON.parse(body).allowed_mentions.parse.length === 0 && within(JSON.parse(body).content, 2000),
  googlechat: ({ body }) => Object.keys(JSON.parse(body)).join() === 'text' && within(JSON.parse(body).text, 4096),
  teams({ body }) {
    const {
      type,
      attachments: [{ contentType, content }],
    } = JSON.parse(body);
    const isCard =
      type === 'message' &&
      contentType === 'application/vnd.microsoft.card.adaptive' &&
      content.type === 'AdaptiveCard';
    return isCard && Buffer.byteLength(body) <= 28_000 && cardText(content);
  },
  ntfy: ({ body, headers }) => Buffer.byteLength(body) < 4096 && `${headers.title}\n${body}`,
};

test.each(Object.keys(SERVICES))(
  'a long and hostile output fits %s, keeps its end, and pings nobody',
  async (format) => {
    const receiver = await startReceiver();
    receiver.answer = (request) => [
      request.headers.authorization === 'Bearer tok' && SERVICES[format](request) ? 200 : 400,
    ];
    const conf = `rc_notify_webhook=${receiver.url}; rc_notify_webhook_format=${format}\nrc_notify_webhook_headers="Authorization: Bearer tok\n  X-Team: ops"`;
    expect((await makeInstanceInProcess({ a: LOUD }, { conf }).tick(at('00:00'))).stderr).toBe('');
    expect(receiver.requests).toMatchObject([{ answer: 200, headers: { 'x-team': 'ops' } }]);
    const text = SERVICES[format](receiver.requests[0]);
    expect(text).toMatch(/^a:daily is failing[\s\S]*the end/);
    expect(text).not.toMatch(/<[!@]|<users|<https|@(everyone|here|channel|bob)/);
    expect(text.match(/```/g) ?? []).toHaveLength(['slack', 'discord', 'googlechat'].includes(format) ? 2 : 0);
  },
);

test.each([
  ['https://hooks.slack.com/services/T/B/x', 'slack'],
  ['https://hooks.slack.com/triggers/T/1/x', 'json'],
  ['https://discord.com/api/webhooks/1/x', 'discord'],
  ['https://discord.com/api/webhooks/1/x/slack', 'slack'],
  ['https://acme.webhook.office.com/webhookb2/x', 'teams'],
  ['https://a.b.environment.api.powerplatform.com:443/x', 'teams'],
  ['https://chat.googleapis.com/v1/spaces/x/messages?key=y', 'googlechat'],
  ['https://ntfy.sh/backups', 'ntfy'],
  ['https://discord.com.example.org/ntfy.sh/', 'json'],
])('%s is %s', (url, format) => {
  expect(formatOfUrl(url)).toBe(format);
});

test.each(['<#C1>', '<@&1>', '@all', '(@bob)', '<at>Bob</at>', '<chat-user x>', '<mailto:a|b>', '~~~'])(
  '%s gets a gap that cannot be seen',
  (text) => {
    expect([inert(text) === text, inert(text).replaceAll('\u200b', '')]).toEqual([false, text]);
  },
);

test('only Discord is asked to wait until it has saved the message', () => {
  expect(['https://discord.com/x?thread_id=2', 'https://notdiscord.com/x'].map(addressOf)).toEqual([
    'https://discord.com/x?thread_id=2&wait=true',
    'https://notdiscord.com/x',
  ]);
});

test('a card with too many lines says that it was cut', () => {
  const text = `200 jobs are failing\n\n${Array.from({ length: 200 }, (_, n) => `job${n}`).join('\n')}`;
  expect(SERVICES.teams(payloadOf('teams', { text }))).toMatch(
    /^200 jobs are failing\n\[\.\.\.\]\njob120\n[\s\S]*job199$/,
  );
});

const tryOut = async (conf, options = {}) =>
  (await makeInstanceInProcess({}, { conf }).rc('notify', '--test', options)).stdout;

describe('SMTP', () => {
  async function startServer(options) {
    const seen = { logins: [], mails: [] };
    const server = new SMTPServer({
      disableReverseLookup: true,
      closeTimeout: 100,
      ...options,
      onAuth({ username, password }, session, done) {
        seen.logins.push(`${username} ${password} ${session.secure ? 'secure' : 'clear'}`);
        done(password === 'p/w@1' ? null : new Error('wrong password'), { user: username });
      },
      async onData(stream, { envelope, hostNameAppearsAs }, done) {
        seen.greeting = hostNameAppearsAs;
        seen.mails.push({
          to: envelope.rcptTo.map(({ address }) => address),
          text: Buffer.concat(await stream.toArray()).toString(),
        });
        done();
      },
    }).on('error', () => {});
    await once(server.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => void server.close());
    const conf = (scheme, host, password = 'p%2Fw%401') =>
      `rc_notify_mail="a@example.org b@example.org" rc_notify_from=rc@example.org rc_notify_smtp=${scheme}://me:${password}@${host}:${server.server.address().port}\n`;
    return { seen, conf };
  }

  test('those whom the server refuses for now get the mail later, and those refused for good are reported', async () => {
    const codes = { 'b@example.org': 450, 'c@example.org': 550 };
    const onRcptTo = ({ address }, _, done) =>
      done(codes[address] && Object.assign(new Error('not here'), { responseCode: codes[address] }));
    const { seen, conf } = await startServer({ onRcptTo, allowInsecureAuth: true, hideSTARTTLS: true });
    const settings = `${conf('smtp', '127.0.0.1')}rc_notify_helo=web.example.org\n`;
    const t = makeInstanceInProcess(
      { a: '%daily\nfalse\n' },
      { conf: `${settings}rc_notify_mail="$rc_notify_mail c@example.org"\n` },
    );
    expect((await t.rc('notify', '--test')).stdout).toMatch(/^mail: failed: .*b@example.org: 450.*c@example.org: 550/);
    await t.tick(at('00:00'));
    delete codes['b@example.org'];
    await t.tick(at('00:02'));
    const got = (address) =>
      seen.mails.filter(({ to, text }) => to.includes(address) && text.includes('a:daily is failing')).length;
    expect([got('a@example.org'), got('b@example.org'), seen.greeting]).toEqual([1, 1, 'web.example.org']);
    expect((await t.report(at('00:02'))).problems[0].message).toMatch(/mail to c@example.org .* 550/);
    t.write('etc/rc.conf', settings);
    await t.tick(at('00:03'));
    expect(await t.problems(at('00:03'))).toEqual(['failing a']);
  });

  testWith('openssl').each(['smtp', 'smtps'])('%s:// logs in over TLS and sends', async (scheme) => {
    const { file, tls } = await certificate();
    const { seen, conf } = await startServer({ ...tls, secure: scheme === 'smtps' });
    expect(await tryOut(`${conf(scheme, '127.0.0.1')}SSL_CERT_FILE=${file}`)).toBe('mail: sent\n');
    expect(seen).toMatchObject({
      logins: ['me p/w@1 secure'],
      mails: [
        {
          to: ['a@example.org', 'b@example.org'],
          text: expect.stringMatching(/From: rc@example.org[\s\S]*Subject: rc: a test/),
        },
      ],
    });
    const refusal = await tryOut(`${conf(scheme, '127.0.0.1', 'hunter2')}SSL_CERT_FILE=${file}`);
    expect([refusal.includes('535'), refusal.includes('hunter2')]).toEqual([true, false]);
  });

  testWith('openssl')('a relay that asks for no password may have a makeshift certificate', async () => {
    const { seen, conf } = await startServer({ ...(await certificate()).tls, authOptional: true });
    expect(await tryOut(conf('smtp', '127.0.0.1').replace(/me:.*@127/, '127'))).toBe('mail: sent\n');
    expect([seen.logins, seen.mails.length]).toEqual([[], 1]);
  });

  testWith('mounts', 'openssl')(
    'a password goes in the clear, or to an unknown certificate, only on the loopback',
    async () => {
      const t = makeInstanceInProcess(
        {},
        { files: { hosts: '127.0.0.1 mail.test\n', 'resolv.conf': 'nameserver 127.0.0.1\n' } },
      );
      const via = await mountNamespace(
        `mount --bind ${t.path('hosts')} /etc/hosts; mount --bind ${t.path('resolv.conf')} /etc/resolv.conf`,
      );
      const plain = await startServer({ disabledCommands: ['STARTTLS'], allowInsecureAuth: true });
      const unknown = await startServer((await certificate()).tls);
      expect(await tryOut(plain.conf('smtp', 'mail.test'), { via })).toContain('never sent without TLS');
      expect(await tryOut(unknown.conf('smtp', 'mail.test'), { via })).toMatch(/failed: .*self.signed/);
      expect([plain.seen.logins, unknown.seen.logins]).toEqual([[], []]);
      expect(await tryOut(plain.conf('smtp', '127.0.0.1'))).toBe('mail: sent\n');
    },
  );
});

describe('proxies and authorities', () => {
  /** A proxy whose every tunnel leads to `receiver`. */
  async function startProxy(receiver, tls, status = 200) {
    const proxy = Object.assign(await startReceiver(tls), { tunnels: [] });
    proxy.server.on('connect', ({ url, headers }, client) => {
      proxy.tunnels.push([url, headers['proxy-authorization']]);
      client.write(`HTTP/1.1 ${status} Whatever\r\n\r\n`);
      const far = connect(receiver.server.address().port, '127.0.0.1').on('error', () => {});
      client
        .on('error', () => {})
        .pipe(far)
        .pipe(client);
    });
    return proxy;
  }

  testWith('openssl').each(['http', 'https'])(
    'an %s:// proxy in rc.conf tunnels to a receiver that a company authority vouches for',
    async (scheme) => {
      const { file, tls } = await certificate();
      const receiver = await startReceiver(tls);
      const proxy = await startProxy(receiver, scheme === 'https' && tls);
      const conf = `rc_notify_webhook=https://hooks.test/x; https_proxy=${scheme}://me:pw@${proxy.host}\n`;
      expect(await tryOut(conf)).toMatch(/through the proxy .*SELF_SIGNED/);
      expect(await tryOut(`${conf}SSL_CERT_FILE=${file}`)).toBe('webhook: sent\n');
      expect(proxy.tunnels.at(-1)).toEqual(['hooks.test:443', `Basic ${btoa('me:pw')}`]);
      expect(receiver.requests).toMatchObject([{ url: '/x', headers: { host: 'hooks.test' } }]);
      expect(receiver.requests[0].headers).not.toHaveProperty('proxy-authorization');
    },
  );

  testWith('openssl').each([
    ['127.0.0.1', 200, /sent/],
    ['127.0.0.2', 200, /ALTNAME_INVALID/],
    ['other.test', 200, /ALTNAME_INVALID/],
    ['hooks.test', 407, /through the proxy .*HTTP status 407/],
  ])('a tunnel to %s, answered with %i, gives %s', async (host, status, result) => {
    const { file, tls } = await certificate();
    const proxy = await startProxy(await startReceiver(tls), undefined, status);
    const conf = `rc_notify_webhook=https://${host}/x https_proxy=${proxy.host} SSL_CERT_FILE=${file}`;
    expect(await tryOut(conf)).toMatch(result);
  });

  testWith('openssl')('a plain request through a proxy that speaks TLS keeps both logins apart', async () => {
    const { file, tls } = await certificate();
    const proxy = await startReceiver(tls);
    const conf = `rc_notify_webhook=http://a:b@other.test/x http_proxy=https://me:pw@${proxy.host} SSL_CERT_FILE=${file}`;
    expect(await tryOut(conf)).toBe('webhook: sent\n');
    const [authorization, ofProxy] = ['a:b', 'me:pw'].map((login) => `Basic ${btoa(login)}`);
    expect(proxy.requests).toMatchObject([
      { url: 'http://other.test/x', headers: { host: 'other.test', authorization, 'proxy-authorization': ofProxy } },
    ]);
  });

  testWith('mounts', 'openssl')("the system's store counts", async () => {
    const { file, tls } = await certificate();
    const via = await mountNamespace(`mount --bind ${file} /etc/ssl/certs/ca-certificates.crt`);
    expect(await tryOut(`rc_notify_webhook=${(await startReceiver(tls)).url}`, { via })).toBe('webhook: sent\n');
  });

  test('http_proxy counts from the environment too, and no_proxy lifts it', async () => {
    const [receiver, proxy] = [await startReceiver(), await startReceiver()];
    for (const no_proxy of ['', '127.0.0.0/8'])
      await tryOut(`rc_heartbeat_url=${receiver.url}/a`, { env: { http_proxy: proxy.host, no_proxy } });
    expect([proxy.requests, receiver.requests]).toMatchObject([[{ url: `${receiver.url}/a` }], [{ url: '/a' }]]);
  });

  test.each([
    ['example.org', 'https://a.example.org', true],
    ['x, .example.org', 'https://example.org', true],
    ['example.org', 'https://notexample.org', false],
    ['example.org:8443', 'https://example.org', false],
    ['*', 'https://127.0.0.1', true],
    ['::1', 'https://[::1]:8', true],
    ['0.1', 'https://127.0.0.1', false],
  ])('no_proxy=%s and %s: exempt is %s', async (no_proxy, url, isExempt) => {
    expect((await proxyFor(new URL(url), { https_proxy: 'proxy.test:3128', no_proxy })) === undefined).toBe(isExempt);
  });
});

test.each([
  ['1', 0],
  ['Microsoft Teams endpoint returned HTTP error 429 with ContextId 1', 1],
  ['OK (not found)', 1],
])('a 200 that says "%s" gives the status %i', async (text, status) => {
  const receiver = await startReceiver();
  receiver.answer = () => [200, text];
  const t = makeInstanceInProcess({}, { conf: `rc_notify_webhook="${receiver.url}"` });
  expect((await t.rc('notify', '--test')).status).toBe(status);
});
