// Hosts that share a database. They note what they ran, and their alerts, in files that they share too.
import { afterAll, onTestFinished } from 'vitest';
import { makeInstance } from './instance.ts';
import { startLine, startPostgres } from './postgres.js';

let started;
afterAll(async () => (await started)?.stop());

export const RAN = 'echo "$WHO" >>"$S/ran"';

export async function makeFleet(packages, schedule, { isPooled = false, isInProcess = true, encoding } = {}) {
  started ??= startPostgres();
  const server = await started;
  const [database, shared] = [await server.newDatabase(encoding), makeInstance()];
  const host = (name, { port = isPooled ? server.pooledPort : server.port, conf = '', env = {}, ...rest } = {}) =>
    makeInstance(packages, {
      conf: `rc_fleet_url="${database.url(port)}"\nrc_fleet_host="${name}"\nrc_notify_command="cat >>${shared.dir}/alerts"\n${conf}`,
      schedule,
      isInProcess,
      env: { WHO: name, S: shared.dir, ...env },
      ...rest,
    });
  return {
    server,
    host,
    shared,
    name: database.name,
    backUp: () => server.backUp(database.name),
    ran: () => shared.lines('ran'),
    alerts: shared.alerts,
    sql: (text) => server.query(text, database.name),
    async line() {
      const line = await startLine(server.port);
      onTestFinished(line.close);
      return line;
    },
  };
}

export const tickAll = (hosts, now) => Promise.all(hosts.map((one) => one.tick(now)));
export const json = async (host, ...args) => JSON.parse((await host.rc(...args, '--json')).stdout);
