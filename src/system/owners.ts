import { isAlive, type ProcessToken, tokenOf } from './processes.ts';

/**
 * Who answers for a claim or a run: a process token with a serial number. A daemon runs many ticks in one
 * process, and the number lets it see that one of them has ended and left work behind.
 */
export type Owner = string;

const active = new Set<Owner>();
let self: ProcessToken | undefined;
let serial = 0;

export async function asOwner<T>(work: (owner: Owner) => Promise<T>): Promise<T> {
  self ??= tokenOf(process.pid);
  const owner = `${self}:${++serial}`;
  active.add(owner);
  try {
    return await work(owner);
  } finally {
    active.delete(owner);
  }
}

export function isOwnerAlive(owner: Owner | null): boolean {
  if (owner === null) return false;
  return owner.startsWith(`${self}:`) ? active.has(owner) : isAlive(owner);
}
