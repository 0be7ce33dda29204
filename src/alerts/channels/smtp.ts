import { readFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { codeOf, quietly } from '../../errors.ts';
import type { MailChannel } from '../../instance/configuration/channels.ts';
import { recipientsOf } from '../../instance/configuration/channels.ts';
import { settlesWithin } from '../../system/clock.ts';
import { printable } from '../../text/printable.ts';
import { maskOf } from '../../text/secrets.ts';
import { SECOND } from '../../text/time.ts';
import type { RefusedRecipient } from '../alert.ts';
import { type Alert, DELIVERY_LIMIT_MS, linkedText, noAnswer, Refused } from '../alert.ts';
import { addressList, subjectLine } from './mail.ts';
import { allowSlowLinks, bareHost, trustedAuthorities } from './network.ts';

const isLoopback = (host: string): boolean => /^(?:localhost|127(?:\.\d{1,3}){3}|::1)$/.test(host);

const decoded = (text: string): string => quietly(() => decodeURIComponent(text)) ?? text;

/** Relays want a name with a domain in the greeting. Most hosts have theirs in one of these files, if not in the kernel. */
function fullHostName(): string {
  const own = hostname();
  const words = ['/etc/hosts', '/etc/mailname'].flatMap(
    (file) => quietly(() => readFileSync(file, 'utf8').replace(/#.*/g, '').split(/\s+/)) ?? [],
  );
  return own.includes('.') ? own : (words.find((word) => word.startsWith(`${own}.`)) ?? own);
}

type SmtpError = Error & { responseCode?: number; recipient?: string; response?: string };

/** Returns the recipients that the server has refused, if it has taken any other. */
export async function sendBySmtp(channel: MailChannel, alert: Alert): Promise<RefusedRecipient[]> {
  const { smtp, from, target, network, helo } = channel;
  const [{ createTransport }, { Socket }] = [await import('nodemailer'), await import('node:net')];
  const url = new URL(smtp);
  const [host, secure, user, pass] = [
    bareHost(url),
    url.protocol === 'smtps:',
    decoded(url.username),
    decoded(url.password),
  ];
  // With a socket of our own, a server that only dribbles can be cut off.
  const socket = new Socket();
  await allowSlowLinks();
  const transport = createTransport({
    host,
    port: Number(url.port) || (secure ? 465 : user ? 587 : 25),
    secure,
    socket,
    name: helo ?? fullHostName(),
    ...(user && { auth: { user, pass } }),
    requireTLS: Boolean(user) && !isLoopback(host),
    // A server that could as well be spoken to in the clear often has a makeshift certificate.
    tls: { ca: await trustedAuthorities(network), rejectUnauthorized: secure || (Boolean(user) && !isLoopback(host)) },
    connectionTimeout: DELIVERY_LIMIT_MS + SECOND,
    greetingTimeout: DELIVERY_LIMIT_MS + SECOND,
    dnsTimeout: DELIVERY_LIMIT_MS / 4,
  });
  const message = {
    from: printable(from) || (user.includes('@') ? user : `rc@${hostname()}`),
    to: addressList(target).replace(/(?<=^|, )[\w.-]+(?=,|$)/g, `$&@${hostname()}`),
    subject: subjectLine(alert.text),
    text: linkedText(alert),
    headers: { 'Auto-Submitted': 'auto-generated' },
  };
  const sending = transport.sendMail(message).catch((error: SmtpError) => {
    const hint = codeOf(error) === 'ETLS' && user ? '; a password is never sent without TLS' : '';
    const cause = printable(maskOf([pass])(error.message)).slice(0, 300);
    throw new Refused(
      `${url.host}: ${cause}${hint}`,
      codeOf(error) === 'EMESSAGE' && (error.responseCode ?? 0) >= 500 ? 'yes' : 'no',
    );
  });
  try {
    if (!(await settlesWithin(sending, DELIVERY_LIMIT_MS))) throw noAnswer();
    const { rejectedErrors = [] } = (await sending) as { rejectedErrors?: SmtpError[] };
    return rejectedErrors.map(({ recipient = '', responseCode = 0, response = '' }) => ({
      address:
        recipientsOf(channel).find((one) =>
          [one, `${one}@${hostname()}`].some((form) => form.toLowerCase() === recipient.toLowerCase()),
        ) ?? recipient,
      isForGood: responseCode >= 500,
      error: `${url.host} has refused ${printable(recipient)}: ${printable(response).slice(0, 200)}`,
    }));
  } finally {
    socket.destroy();
  }
}
