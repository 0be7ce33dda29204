import { accessSync, constants, statSync } from 'node:fs';
import { join } from 'node:path';
import { RcError } from '../errors.ts';

export const SYSTEM_PATH = ['/usr/local/sbin', '/usr/local/bin', '/usr/sbin', '/usr/bin', '/sbin', '/bin'];

export function callerPath(): string[] {
  return process.env.PATH ? process.env.PATH.split(':') : [];
}

function isProgram(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

/** Looks along `directories`. Relative ones are passed over: rc may be root, in anyone's directory. */
export function findProgram(name: string, directories = [...callerPath(), ...SYSTEM_PATH]): string | undefined {
  return directories
    .filter((directory) => directory.startsWith('/'))
    .map((directory) => join(directory, name))
    .find(isProgram);
}

const found = new Map<string, string>();

export function requireProgram(name: string, purpose: string): string {
  const path = found.get(name) ?? findProgram(name);
  if (path === undefined) throw new RcError(`${name} is not installed, and is needed ${purpose}`);
  found.set(name, path);
  return path;
}

/** Without --norc, bash takes a socket on its stdin for a remote login and reads ~/.bashrc. */
export function bashCommand(): [string, ...string[]] {
  return [requireProgram('bash', 'to read rc files'), '--norc'];
}
