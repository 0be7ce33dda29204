// Sends one HTTP request, directly or through a proxy.

import { once } from 'node:events';
import type { ClientRequest, IncomingMessage } from 'node:http';
import type { RequestOptions } from 'node:https';
import type { Socket } from 'node:net';
import { bareHost } from './network.ts';

type Options = Pick<RequestOptions, 'method' | 'ca' | 'signal'> & { headers: Record<string, string> };

async function open(to: URL, options: RequestOptions): Promise<ClientRequest> {
  const client = to.protocol === 'https:' ? await import('node:https') : await import('node:http');
  return client.request(to, { ...(!options.createConnection && { agent: false }), ...options });
}

function answerTo(request: ClientRequest, body: string | undefined): Promise<IncomingMessage> {
  return new Promise((resolve, reject) => request.on('response', resolve).on('error', reject).end(body));
}

function loginOf({ username, password }: URL, header: string): Record<string, string> {
  const login = `${decodeURIComponent(username)}:${decodeURIComponent(password)}`;
  return login === ':' ? {} : { [header]: `Basic ${Buffer.from(login).toString('base64')}` };
}

/** Asks the proxy for `path`, which names the receiver. Its own certificate still goes by its own name. */
async function askProxy(proxy: URL, path: string, { headers, ...options }: Options): Promise<ClientRequest> {
  const { isIP } = await import('node:net');
  return open(new URL(proxy.origin), {
    ...options,
    path,
    servername: isIP(bareHost(proxy)) ? '' : bareHost(proxy),
    headers: { ...headers, ...loginOf(proxy, 'proxy-authorization') },
  });
}

async function throughTunnel(url: URL, proxy: URL, options: Options, body?: string): Promise<IncomingMessage> {
  const [{ isIP }, { Duplex }, tls] = await Promise.all([
    import('node:net'),
    import('node:stream'),
    import('node:tls'),
  ]);
  const [host, far] = [bareHost(url), `${url.hostname}:${url.port || 443}`];
  const asking = await askProxy(proxy, far, { ...options, method: 'CONNECT', headers: { host: far } });
  const [answer, tunnel] = (await once(asking.end(), 'connect')) as [IncomingMessage, Socket];
  if (answer.statusCode !== 200) {
    tunnel.destroy();
    throw new Error(`it answered with HTTP status ${answer.statusCode}`);
  }
  // Node 26 drops a socket on which bytes wait when a request gets it, though they are only a quick server's half of
  // the handshake. Behind a stream, nothing arrives before the request is ready.
  const socket = Duplex.from({ readable: tunnel, writable: tunnel });
  const createConnection = (): Socket =>
    tls.connect({ socket, host, servername: isIP(host) ? '' : host, ca: options.ca });
  const request = await open(url, { ...options, defaultPort: 443, createConnection });
  return answerTo(
    request.on('close', () => tunnel.destroy()),
    body,
  );
}

export async function send(
  url: URL,
  proxy: URL | undefined,
  options: Options,
  body?: string,
): Promise<IncomingMessage> {
  if (!proxy) return answerTo(await open(url, options), body);
  if (url.protocol === 'https:') return throughTunnel(url, proxy, options, body);
  const headers = { host: url.host, ...loginOf(url, 'authorization'), ...options.headers };
  return answerTo(await askProxy(proxy, url.origin + url.pathname + url.search, { ...options, headers }), body);
}
