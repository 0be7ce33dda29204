// rc edit: an editor on a copy, which takes the file's place only once it is sound.

import {
  accessSync,
  chmodSync,
  constants,
  existsSync,
  mkdtempSync,
  readFileSync,
  readSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { causeOf, quietly, RcError, usageError } from '../errors.ts';
import { prepareState } from '../history/database.ts';
import { maskFor } from '../instance/configuration/secrets.ts';
import { refuseCrontabJob } from '../instance/cron.ts';
import { discoverPackages, noInstance } from '../instance/discovery.ts';
import { replaceFile } from '../instance/init.ts';
import type { Instance } from '../instance/instance.ts';
import { confFiles, funcFiles, type Locations, scheduleFile } from '../instance/locations.ts';
import { readText } from '../instance/source.ts';
import { loadInstance } from '../load/load.ts';
import { findProgram } from '../system/programs.ts';
import { startProgram } from '../system/run-program.ts';
import { print, printError, printWarning, STDERR } from '../system/streams.ts';
import { suggestPackage } from '../text/suggest.ts';
import { checkInstance } from './check.ts';
import type { Finding } from './finding.ts';

interface Target {
  file: string;
  /** The instance with the copy in the file's place. */
  withCopy(copy: string): Promise<Instance>;
}

function targetOf(locations: Locations, name: string): Target {
  if (name === 'schedule') {
    const withCopy = async (file: string): Promise<Instance> => ({
      ...(await loadInstance(locations)),
      schedule: { file, line: 1, text: readText(file) },
    });
    return { file: scheduleFile(locations), withCopy };
  }
  if (name === 'conf' || name === 'func') {
    const files = (name === 'conf' ? confFiles : funcFiles)(locations);
    return {
      file: files.at(-1) ?? '',
      withCopy: (copy) => loadInstance({ ...locations, [name]: files.with(-1, copy) }),
    };
  }
  const { packages, faults } = discoverPackages(locations);
  const files = new Map([
    ...packages.map((pkg) => [pkg.name, pkg.file] as const),
    ...faults.map((fault) => [fault.package, fault.file] as const),
  ]);
  const file = files.get(name);
  if (!file)
    throw usageError(
      `unknown package "${name}"${suggestPackage(name, [...files.keys(), 'conf', 'schedule']) || '; "rc add" makes a new one'}`,
    );
  return { file, withCopy: (copy) => loadInstance({ ...locations, file: copy }) };
}

function findingsOf(loading: Promise<Instance>): Promise<Finding[]> {
  return loading.then(checkInstance).catch((error: unknown) => [{ severity: 'error', message: causeOf(error) }]);
}

/** What is wrong in the copy, or elsewhere because of it. */
async function judge(locations: Locations, { file, withCopy }: Target, copy: string): Promise<Finding[]> {
  const [before, after] = [await findingsOf(loadInstance(locations)), await findingsOf(withCopy(copy))];
  // While the instance is unusable, nothing is known of its other faults.
  const wasUsable = await loadInstance(locations).then(
    () => true,
    () => false,
  );
  const isNew = ({ message }: Finding): boolean =>
    wasUsable && !before.some((old) => old.message === message.replaceAll(copy, file));
  return after
    .filter(
      (finding) =>
        !finding.message.includes(`hidden by ${copy}`) &&
        (finding.message.startsWith(copy) || (isNew(finding) && !finding.message.includes(copy))),
    )
    .map((finding) => ({ ...finding, message: finding.message.replaceAll(copy, file) }));
}

async function runEditor(copy: string): Promise<string | undefined> {
  const editor = process.env.VISUAL || process.env.EDITOR || (findProgram('editor') ? 'editor' : 'vi');
  // Ctrl-C is for the editor.
  const ignore = (): void => {};
  process.on('SIGINT', ignore);
  const { failed, exitCode, signal } = await startProgram(['/bin/sh', '-c', `${editor} "$1"`, 'sh', copy], {
    stdio: 'inherit',
  });
  process.off('SIGINT', ignore);
  return failed ? `the editor "${editor}" ended with ${signal ?? `exit code ${exitCode}`}` : undefined;
}

/** Reads byte by byte, to leave the rest of the input to the editor. No answer at all is a no. */
function wantsToEditAgain(): boolean {
  print('Edit it again? [Y/n] ', STDERR);
  const byte = Buffer.alloc(1);
  for (let answer = ''; quietly(() => readSync(0, byte)) === 1; answer += byte.toString()) {
    if (byte.toString() === '\n') return !/^\s*n/i.test(answer);
  }
  print('\n', STDERR);
  return false;
}

/** Returns the file, and whether it has changed. */
export async function editFile(locations: Locations, name: string): Promise<{ file: string; isChanged: boolean }> {
  refuseCrontabJob((await loadInstance(locations).catch(() => undefined))?.packages.find((pkg) => pkg.name === name));
  const target = targetOf(locations, name);
  const { file } = target;
  const contentOf = (path: string): Buffer => (existsSync(path) ? readFileSync(path) : Buffer.alloc(0));
  const original = contentOf(file);
  if (!existsSync(dirname(file))) throw noInstance(locations);
  accessSync(dirname(file), constants.W_OK);
  // In the state directory, a copy that is kept outlasts a reboot.
  prepareState(locations);
  const dir = mkdtempSync(join(locations.state, 'edit-'));
  const copy = join(dir, basename(file));
  writeFileSync(copy, original, { mode: 0o600 });
  const keep = (cause: string): RcError =>
    new RcError(`${cause}; ${file} is unchanged, and your edit is kept as ${copy}`);
  for (;;) {
    const failure = await runEditor(copy);
    const isChanged = existsSync(copy) && !contentOf(copy).equals(original);
    if (!isChanged) rmSync(dir, { recursive: true });
    if (failure) throw isChanged ? keep(failure) : new RcError(failure);
    if (!isChanged) return { file, isChanged };
    // Editors that save by renaming go by the umask.
    chmodSync(copy, 0o600);
    const findings = await judge(locations, target, copy);
    for (const { severity, message } of findings) (severity === 'error' ? printError : printWarning)(message);
    if (findings.every(({ severity }) => severity !== 'error')) break;
    if (!wantsToEditAgain()) throw keep('the edit has errors');
  }
  if (!contentOf(file).equals(original))
    throw new RcError(`someone has changed ${file} meanwhile, so it is left alone; your edit is kept as ${copy}`);
  try {
    replaceFile(file, contentOf(copy), 0o644);
  } catch (error) {
    throw keep(causeOf(error));
  }
  rmSync(dir, { recursive: true });
  return { file, isChanged: true };
}

/** Whether anyone may read the file, and it holds something that alerts would mask. */
export async function showsSecrets(locations: Locations, file: string): Promise<boolean> {
  const instance = statSync(file).mode & 0o004 ? await loadInstance(locations).catch(() => undefined) : undefined;
  const text = readText(file).replace(/^\s*#.*/gm, '');
  return instance !== undefined && maskFor(instance)(text) !== text;
}
