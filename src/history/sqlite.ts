// better-sqlite3 13 carries binaries that fit every Node with Node-API 10 (22.14 and later), and crashes any other.
// Those get 12, which has to be built for them. It is an optional dependency, so that nobody else needs a compiler.

import { createRequire } from 'node:module';
import type Database from 'better-sqlite3';
import { assetPath } from '../assets.ts';
import { causeOf, HistoryError } from '../errors.ts';
import { quote } from '../text/quote.ts';

const HAS_NAPI_10 = Number(process.versions.napi) >= 10;
const LIBRARY = HAS_NAPI_10 ? 'better-sqlite3-13' : 'better-sqlite3';

let loaded: typeof Database | undefined;

/** A shell command that works under npm 11 and 12, in a global and in a local install. */
function remedy(error: unknown): string {
  const install = `cd ${quote(assetPath('.'))} && rm -rf node_modules/${LIBRARY} && npm install --no-save --omit=dev --ignore-scripts`;
  if (!HAS_NAPI_10) return `${install} && npm rebuild better-sqlite3 --ignore-scripts=false`;
  // The carried binaries need glibc 2.34 or musl, on x64 or arm64.
  const isUnfit = /GLIBC/.test(causeOf(error)) || !['x64', 'arm64'].includes(process.arch);
  return isUnfit ? `${install} && cd node_modules/${LIBRARY} && npm run build-release` : install;
}

/** The library, once it has been seen to work. Otherwise the error tells how to mend it. */
export function loadSqlite(): typeof Database {
  if (loaded) return loaded;
  try {
    const library = createRequire(assetPath('package.json'))(LIBRARY) as typeof Database;
    new library(':memory:').close();
    loaded = library;
    return library;
  } catch (error) {
    throw new HistoryError(`SQLite does not load in Node ${process.version}`, remedy(error));
  }
}
