// A scratch instance and the built command, for tests.
import { spawn } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { onTestFinished } from 'vitest';
import { quote } from '../../src/text/quote.ts';
import { inProcess } from './in-process.js';
import { Database } from './sqlite.js';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const RC = join(ROOT, 'dist/rc.cjs');

/** A time on a day of August 2027. The first is a Sunday. */
export const at = (time, day = 1) => `2027-08-${String(day).padStart(2, '0')}T${time}Z`;

/** A line of rc.conf that sends alerts to the file `alerts`. */
export const TO_FILE = 'rc_notify_command="cat >>@l_prefix@/alerts"\n';

/** Shell text that adds a line to the file `ran`. */
export const note = (text) => `echo ${text} >>"$T/ran"`;

export function scratchDir() {
  const dir = realpathSync(mkdtempSync(join(tmpdir(), 'rc-test-')));
  onTestFinished(() => rmSync(dir, { recursive: true, force: true, maxRetries: 5 }));
  return dir;
}

export function writeFile(path, content, mode = 0o644) {
  mkdirSync(dirname(path), { recursive: true, mode: 0o755 });
  writeFileSync(path, content, { mode });
}

/** Starts a program. `done` gives its status and output; `output()` what it has printed so far. */
export function launch([file, ...args], { input = '', ...options } = {}) {
  const child = spawn(file, args, options);
  const chunks = { stdout: [], stderr: [] };
  for (const name of ['stdout', 'stderr']) child[name].on('data', (chunk) => chunks[name].push(chunk));
  child.stdin.on('error', () => {}).end(input);
  const output = () => {
    const [bytes, errorBytes] = [Buffer.concat(chunks.stdout), Buffer.concat(chunks.stderr)];
    return { bytes, stdout: bytes.toString(), stderr: errorBytes.toString() };
  };
  const done = new Promise((resolve, reject) => {
    child.on('error', reject).on('close', (status, signal) => resolve({ status, signal, ...output() }));
  });
  onTestFinished(() => void child.kill('SIGKILL'));
  return { child, done, output };
}

export async function until(condition) {
  for (const deadline = Date.now() + 60_000; Date.now() < deadline; ) {
    const value = await condition();
    if (value) return value;
    await new Promise((resolve) => setTimeout(resolve, 20));
  }
  throw new Error(`never came true: ${condition}`);
}

export function isRunning(pid) {
  try {
    return !/\) [ZX] /.test(readFileSync(`/proc/${Number(pid)}/stat`, 'utf8'));
  } catch {
    return false;
  }
}

/** Shell text that writes its process id to `$T/NAME.pid`, and waits for `$T/NAME.go` or the end of the test. */
export const hold = (name) =>
  `echo $BASHPID >"$T/${name}.new"; mv "$T/${name}.new" "$T/${name}.pid"; while [ -d "$T" ] && [ ! -e "$T/${name}.go" ]; do sleep 0.05; done`;

/** For tests of rules: like `makeInstance`, but only `start`, and a call that has options, start a new process. */
export const makeInstanceInProcess = (packages, options) => makeInstance(packages, { ...options, isInProcess: true });

/** `packages` maps names to rc files, and `files` paths below the prefix to contents. `$T` is the prefix. */
export function makeInstance(
  packages = {},
  { conf, schedule, func, files = {}, name = '', env: extraEnv = {}, isInProcess = false } = {},
) {
  const base = scratchDir();
  const dir = join(base, name);
  const path = (...parts) => join(dir, ...parts);
  const write = (file, content, mode) => writeFile(path(file), content, mode);
  mkdirSync(path('etc/rc.d'), { recursive: true, mode: 0o755 });
  for (const [pkg, text] of Object.entries(packages)) write(`etc/rc.d/rc.${pkg}`, text);
  const optional = { 'etc/rc.conf': conf, 'etc/rc.schedule': schedule, 'etc/rc.func': func, ...files };
  for (const [file, text] of Object.entries(optional))
    if (text !== undefined) write(file, text, /bin\//.test(file) ? 0o755 : 0o644);
  writeFile(join(base, 'path/rc'), `#!/bin/sh\nexec ${quote(process.execPath)} ${quote(RC)} "$@"\n`, 0o755);
  mkdirSync(join(base, 'tmp'));

  const env = {
    PATH: `${join(base, 'path')}:/usr/bin:/bin`,
    HOME: base,
    TMPDIR: join(base, 'tmp'),
    TZ: 'UTC',
    LANG: 'C.UTF-8',
    RC_PREFIX: dir,
    T: dir,
    ...extraEnv,
  };
  /** The last argument may be options: `env`, `input`, `cwd`, and `via`, the words of a command to run it under. */
  const startWith = (command, args) => {
    const { via = [], ...options } = typeof args.at(-1) === 'object' ? args.pop() : {};
    return launch([...via, ...command, ...args], { cwd: dir, ...options, env: { ...env, ...options.env } });
  };
  const start = (...args) => startWith([process.execPath, RC], args);
  const execute = inProcess(env);
  const rc = (...args) => (isInProcess && typeof args.at(-1) !== 'object' ? execute(args) : start(...args).done);
  const read = (file) => (existsSync(path(file)) ? readFileSync(path(file), 'utf8') : '');
  const history = async (...args) =>
    JSON.parse((await rc('history', '--json', '--limit', '0', ...args)).stdout).reverse();

  return {
    dir,
    base,
    env,
    path,
    write,
    read,
    start,
    rc,
    history,
    run: (file, ...args) => startWith([file], args).done,
    sh: (script, options = {}) => startWith(['bash', '--norc', '-c', script], [options]).done,
    /** Runs a command line on a terminal. */
    onTerminal: async (line, options = {}) =>
      (await startWith(['script', '-qec', line, '/dev/null'], [options]).done).stdout.replaceAll('\r', ''),
    tick: (now, ...args) => rc('tick', '--now', now, ...args),
    report: async (now) => JSON.parse((await rc('report', '--format', 'json', ...(now ? ['--now', now] : []))).stdout),
    /** The report's problems, each as `kind package`. */
    problems: async (now) =>
      JSON.parse((await rc('report', '--json', '--now', now)).stdout).problems.map(
        (problem) => `${problem.kind} ${problem.package}`,
      ),
    /** What the channel `TO_FILE` has got, each as `event kind package`. */
    alerts: () =>
      read('alerts')
        .split('\n')
        .filter(Boolean)
        .map((line) => JSON.parse(line))
        .map((alert) => `${alert.event} ${alert.kind} ${alert.package}`),
    lines: (file) => read(file).split('\n').filter(Boolean),
    /** The runs, oldest first, each as the values of `fields`, joined by blanks. */
    runs: async (fields, ...args) =>
      (await history(...args)).map((run) =>
        fields
          .split(' ')
          .map((field) => String(run[field]))
          .join(' '),
      ),
    held: async (job) => Number(await until(() => read(`${job}.pid`))),
    release: (job) => write(`${job}.go`, ''),
    withDatabase(work) {
      const db = new Database(path('var/rc/history.db'));
      try {
        return work(db);
      } finally {
        db.close();
      }
    },
  };
}
