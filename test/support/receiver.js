import { once } from 'node:events';
import { createServer } from 'node:http';
import { onTestFinished } from 'vitest';

/** A loopback HTTP server that records its requests. Set `answer` to a status, or to 'hang'. */
export async function startReceiver() {
  const receiver = { answer: 200, requests: [] };
  const server = createServer(async (request, response) => {
    const body = Buffer.concat(await request.toArray()).toString();
    const { method, url, headers } = request;
    receiver.requests.push({ method, url, headers, body, answer: receiver.answer });
    if (receiver.answer !== 'hang') response.writeHead(receiver.answer).end();
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => {
    server.closeAllConnections();
    server.close();
  });
  receiver.host = `127.0.0.1:${server.address().port}`;
  receiver.url = `http://${receiver.host}`;
  receiver.accepted = () =>
    receiver.requests.filter(({ answer }) => answer === 200).map(({ body }) => JSON.parse(body));
  return receiver;
}
