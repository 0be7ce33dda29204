// For tests that run as root. Their accounts and mounts exist only in a mount namespace of their own.
import { chmodSync, cpSync, existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { launch, ROOT, scratchDir, until, writeFile } from './instance.ts';

/** Runs `setup` in a new mount namespace, and returns the words that run a command in there. */
export async function mountNamespace(setup) {
  const dir = scratchDir();
  const script = `set -e; ${setup}; echo ready; while [ -d ${dir} ]; do sleep 0.2; done`;
  const holder = launch(['unshare', '--mount', 'sh', '-c', script]);
  await until(() => holder.output().stdout || holder.child.exitCode !== null);
  if (holder.child.exitCode !== null) throw new Error((await holder.done).stderr);
  return ['nsenter', `--mount=/proc/${holder.child.pid}/ns/mnt`];
}

export const WORKER = { name: 'rcworker', uid: 54321, gid: 54321, extraGid: 54322, home: '/nonexistent/rcworker' };

/**
 * Gives the instance an account to switch to, and a copy of rc and Node that this account can read wherever
 * the checkout lies. Returns functions that run that rc as root and as the account.
 */
export async function withWorker(instance) {
  const dir = scratchDir();
  const parts = ['package.json', 'dist', 'db', 'schedules', 'src', 'contrib/skeleton'];
  const sqlite = [
    '12/lib',
    '12/package.json',
    '12/build/Release/better_sqlite3.node',
    '13/lib',
    '13/package.json',
    `13/prebuilds/linux-${process.arch}.node`,
  ];
  const libraries = [
    ...sqlite.map((part) => `better-sqlite3-${part}`.replace('-12', '')),
    'bindings',
    'file-uri-to-path',
  ];
  for (const part of [...parts, ...libraries.map((name) => `node_modules/${name}`)])
    if (existsSync(join(ROOT, part))) cpSync(join(ROOT, part), join(dir, part), { recursive: true });
  const { name, uid, gid, extraGid, home } = WORKER;
  writeFile(join(dir, 'passwd'), `${readFileSync('/etc/passwd')}${name}:x:${uid}:${gid}::${home}:/usr/sbin/nologin\n`);
  writeFile(join(dir, 'group'), `${readFileSync('/etc/group')}${name}:x:${gid}:\nrcextra:x:${extraGid}:${name}\n`);
  writeFile(join(dir, 'node'), '');
  chmodSync(instance.base, 0o755);
  chmodSync(join(instance.base, 'tmp'), 0o1777);
  const mounts = [`${dir}/passwd /etc/passwd`, `${dir}/group /etc/group`, `${process.execPath} ${dir}/node`];
  const inside = await mountNamespace(
    [`chmod -R a+rX ${dir}`, ...mounts.map((pair) => `mount --bind ${pair}`)].join('; '),
  );
  const under =
    (via) =>
    (...args) => {
      const options = typeof args.at(-1) === 'object' ? args.pop() : {};
      return instance.run(join(dir, 'node'), join(dir, 'dist/rc.cjs'), ...args, { via, ...options });
    };
  return {
    inside,
    asRoot: under(inside),
    asWorker: under([...inside, 'setpriv', `--reuid=${uid}`, `--regid=${gid}`, '--init-groups']),
  };
}
