import { readFileSync } from 'node:fs';
import { join } from 'node:path';

/** A path inside the installed package. This file and the bundle both lie one level below its root. */
export function assetPath(path: string): string {
  return join(import.meta.dirname, '..', path);
}

export function readAsset(path: string): string {
  return readFileSync(assetPath(path), 'utf8');
}

let ownVersion: string | undefined;

export function version(): string {
  ownVersion ??= (JSON.parse(readAsset('package.json')) as { version: string }).version;
  return ownVersion;
}
