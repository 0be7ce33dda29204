// Runs the built rc inside the test's own process, as `rc daemon` runs its ticks. That spares a start of Node for each
// call. Bash, SQLite and PostgreSQL are still real. Races, kills and terminals need the command itself.
import { AsyncLocalStorage } from 'node:async_hooks';
import * as fs from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { compileFunction } from 'node:vm';

// Each call that is under way listens for the signals that stop it.
process.setMaxListeners(100);

const DIST = fileURLToPath(new URL('../../dist', import.meta.url));
const require = createRequire(import.meta.url);

/** What the present call has printed, by descriptor. */
const printed = new AsyncLocalStorage();

function writeSync(fd, bytes, offset = 0, ...rest) {
  const chunks = printed.getStore()?.[fd];
  if (!chunks) return fs.writeSync(fd, bytes, offset, ...rest);
  chunks.push(Buffer.from(bytes.subarray(offset)));
  return bytes.length - offset;
}

function write(fd, bytes, offset, _length, done) {
  done(null, { bytesWritten: writeSync(fd, bytes, offset) });
}

const STAND_INS = { fs: { ...fs, writeSync, write }, tty: { ...require('node:tty'), isatty: () => false } };
const compiled = new Map();
const libraries = new Map();

function instantiate(name, ownProcess) {
  const file = join(DIST, `${name}.bundle.js`);
  if (!compiled.has(name)) compiled.set(name, compileFunction(`return ${fs.readFileSync(file, 'utf8')}`, ['process']));
  const module = { exports: {} };
  compiled.get(name)(ownProcess)(module, load, DIST);
  return module.exports;
}

function load(id) {
  if (!id.startsWith('./')) return STAND_INS[id.replace('node:', '')] ?? require(id);
  if (!libraries.has(id)) libraries.set(id, instantiate(id, process));
  return libraries.get(id);
}

/** Returns a function that runs a command line with this environment, and gives its status and output. */
export function inProcess(env) {
  const ownProcess = new Proxy(process, {
    get(target, name) {
      if (name === 'env') return env;
      return typeof target[name] === 'function' && name !== 'hrtime' ? target[name].bind(target) : target[name];
    },
  });
  let rc;
  return async (words) => {
    rc ??= instantiate('rc', ownProcess);
    const chunks = { 1: [], 2: [] };
    const status = await printed.run(chunks, () => rc.execute(words));
    // The log is written a moment after each entry is made.
    await nextTurn();
    const bytes = Buffer.concat(chunks[1]);
    return { status, signal: null, bytes, stdout: bytes.toString(), stderr: Buffer.concat(chunks[2]).toString() };
  };
}
