import { once } from 'node:events';
import { createServer } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import { onTestFinished } from 'vitest';

/** A loopback HTTP server that records its requests. Set `answer` to a status, to 'hang', or to a function of
 * the request that returns `[status, body, headers]`. With `tls`, a key and a certificate, it speaks HTTPS. */
export async function startReceiver(tls) {
  const receiver = { answer: 200, requests: [] };
  const server = (tls ? createSecureServer : createServer)({ ...tls }, async (request, response) => {
    const body = Buffer.concat(await request.toArray()).toString();
    const { method, url, headers } = request;
    const seen = { method, url, headers, body };
    const [answer, text, more] = typeof receiver.answer === 'function' ? receiver.answer(seen) : [receiver.answer];
    receiver.requests.push({ ...seen, answer });
    if (answer !== 'hang') response.writeHead(answer, more).end(text);
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => {
    server.closeAllConnections();
    server.close();
  });
  receiver.host = `127.0.0.1:${server.address().port}`;
  receiver.url = `http${tls ? 's' : ''}://${receiver.host}`;
  receiver.server = server;
  receiver.accepted = () =>
    receiver.requests.filter(({ answer }) => answer === 200).map(({ body }) => JSON.parse(body));
  return receiver;
}
