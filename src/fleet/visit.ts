import { usageError } from '../errors.ts';
import { maskFor } from '../instance/configuration/secrets.ts';
import type { Instance } from '../instance/instance.ts';
import { type Connection, connectFleet } from './connection.ts';

/** Runs `work` with a connection of its own, for a command. */
export async function visitFleet<T>(
  instance: Instance,
  work: (connection: Connection) => Promise<T>,
  now?: number,
): Promise<T> {
  const { fleet, faults } = instance.settings;
  if (!fleet)
    throw usageError(
      faults.find(({ name }) => name === 'rc_fleet_url')?.message ??
        'this host is in no fleet; set rc_fleet_url in rc.conf',
    );
  const connection = connectFleet(fleet, maskFor(instance), now === undefined ? undefined : () => now);
  try {
    return await work(connection);
  } finally {
    await connection.close();
  }
}
