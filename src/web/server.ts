import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { getRequestListener } from '@hono/node-server';
import { causeOf, RcError } from '../errors.ts';
import { MINUTE, SECOND } from '../text/time.ts';
import { createApp } from './app.ts';
import type { Service } from './service.ts';

const MAX_CONNECTIONS = 128;

/** Serves until `stop`. A page is whole before it is sent, so a slow reader holds nothing. */
export async function listen(
  service: Service,
  port: number,
  onReady: (port: number) => void,
  stop: AbortSignal,
): Promise<void> {
  const { listenHost } = service.access;
  const limits = {
    maxHeaderSize: 16_384,
    headersTimeout: 10 * SECOND,
    requestTimeout: 10 * SECOND,
    connectionsCheckingInterval: 2 * SECOND,
  };
  const server = createServer(limits, getRequestListener(createApp(service).fetch)).setTimeout(MINUTE);
  server.maxConnections = MAX_CONNECTIONS;
  await once(server.listen(port, listenHost), 'listening').catch((error: unknown) => {
    throw new RcError(`cannot listen on ${listenHost}:${port}: ${causeOf(error)}`);
  });
  onReady((server.address() as AddressInfo).port);
  if (!stop.aborted) await once(stop, 'abort');
  server.close().closeAllConnections();
}
