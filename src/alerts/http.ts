import { version } from '../assets.ts';
import { codeOf } from '../errors.ts';
import { DELIVERY_LIMIT_MS, NoAnswer } from './alert.ts';

/**
 * POSTs `json`, or without it GETs. Only a 2xx answer counts, since following a redirect would drop the body.
 * Errors name the host alone: the rest of such a URL is often its password.
 */
export async function request(address: string, json?: string): Promise<void> {
  const url = new URL(address);
  const client = url.protocol === 'https:' ? await import('node:https') : await import('node:http');
  const headers = { 'user-agent': `rc-scheduler/${version()}`, ...(json && { 'content-type': 'application/json' }) };
  const signal = AbortSignal.timeout(DELIVERY_LIMIT_MS);
  const status = await new Promise<number>((resolve, reject) => {
    client
      .request(url, { method: json ? 'POST' : 'GET', headers, signal, agent: false }, (response) => {
        resolve(response.statusCode ?? 0);
        response.destroy();
      })
      .on('error', reject)
      .end(json);
  }).catch((error: unknown) => {
    throw signal.aborted ? new NoAnswer() : new Error(`cannot reach ${url.host}: ${codeOf(error) || 'bad request'}`);
  });
  if (status < 200 || status > 299) throw new Error(`${url.host} answered with HTTP status ${status}`);
}
