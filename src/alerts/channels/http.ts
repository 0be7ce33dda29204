import type { IncomingMessage } from 'node:http';
import { version } from '../../assets.ts';
import { causeOf, codeOf } from '../../errors.ts';
import type { Network } from '../../instance/configuration/channels.ts';
import { printable, withoutSecrets } from '../../text/printable.ts';
import { maskOf } from '../../text/secrets.ts';
import { DELIVERY_LIMIT_MS, noAnswer, Refused } from '../alert.ts';
import { send } from './connection.ts';
import { allowSlowLinks, proxyFor, trustedAuthorities } from './network.ts';

export interface Payload {
  headers: Record<string, string>;
  body: string;
}

/** Any other status is about the receiver. A proxy that is being deployed may answer 400 to anything. */
const OF_MESSAGE: Record<number, Refused['isOfMessage']> = { 400: 'perhaps', 413: 'yes', 415: 'yes', 422: 'yes' };
const SHOWN_BYTES = 200;
/** Teams connectors and Healthchecks tell of a failure in the body of a 200. */
const HIDDEN_FAILURE = /Teams endpoint returned HTTP error|^OK \((?:not found|rate limited)\)/;
const BODY_LIMIT_MS = 500;

/** The start of an answer's body, less whatever it echoes of the request's secrets. */
async function startOf(response: IncomingMessage, url: URL, headers: Record<string, string>): Promise<string> {
  let text = '';
  try {
    for await (const chunk of response.setEncoding('utf8')) {
      text += chunk;
      if (text.length > 8 * SHOWN_BYTES) break;
    }
  } catch {
    // What has come is enough.
  }
  const parts = [
    url.pathname + url.search,
    url.pathname,
    url.password,
    ...url.searchParams.values(),
    ...Object.values(headers),
  ];
  const words = parts
    .flatMap((part) => part.split(/[/ ]/))
    .filter((word) => word.length >= 12 || word === url.password);
  const mask = maskOf([...parts.filter((part) => part.length >= 6), ...words]);
  return printable(mask(withoutSecrets(text)).replace(/\s+/g, ' ').trim().slice(0, SHOWN_BYTES));
}

/**
 * POSTs `payload`, or without it GETs. Only a 2xx answer counts, since following a redirect would drop the body.
 * Errors name the host alone: the rest of such a URL is often its password.
 */
export async function request(address: string, network: Network, payload?: Payload): Promise<void> {
  const url = new URL(address);
  const proxy = await proxyFor(url, network);
  const headers = { 'user-agent': `rc-scheduler/${version()}`, ...payload?.headers };
  const isSecure = url.protocol === 'https:' || proxy?.protocol === 'https:';
  const options = {
    ...(isSecure && { ca: await trustedAuthorities(network) }),
    signal: AbortSignal.timeout(DELIVERY_LIMIT_MS),
    method: payload ? 'POST' : 'GET',
    headers,
  };
  const place = proxy ? `${url.host} through the proxy ${proxy.host}` : url.host;
  await allowSlowLinks();
  const response = await send(url, proxy, options, payload?.body).catch((error: unknown) => {
    throw options.signal.aborted
      ? noAnswer()
      : new Error(`cannot reach ${place}: ${codeOf(error) || withoutSecrets(causeOf(error))}`);
  });
  const status = response.statusCode ?? 0;
  const { 'content-type': _, ...ownHeaders } = payload?.headers ?? {};
  const isSuccess = status >= 200 && status <= 299;
  // A success whose body is slow to come is a success.
  const timer = isSuccess ? setTimeout(() => response.destroy(), BODY_LIMIT_MS) : undefined;
  const said = await startOf(response, url, ownHeaders);
  clearTimeout(timer);
  response.destroy();
  if (isSuccess && !HIDDEN_FAILURE.test(said)) return;
  const message = `${place} answered with HTTP status ${status}${said && `: ${said}`}`;
  throw new Refused(message, OF_MESSAGE[status] ?? 'no', response.headers['retry-after']);
}
