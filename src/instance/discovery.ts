import { existsSync, readdirSync, statSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { codeOf, InstanceError, locate, quietly, type RcError } from '../errors.ts';
import { keepYoungHeapSmall } from '../system/heap.ts';
import { DEFAULT_PATTERN, type Locations, packageDirs, rcCommand } from './locations.ts';
import { assertTrusted, assertTrustedFile, trustedOwner } from './permissions.ts';
import { type Package, parseRcFile } from './rc-file.ts';
import { readText } from './source.ts';

/** A package that cannot be used. The message starts with its file and line. */
export interface Fault {
  package: string;
  file: string;
  message: string;
  /** The file may be sound, but this user may not read it. */
  isDenied?: boolean;
}

export interface Discovery {
  packages: Package[];
  faults: Fault[];
  ignored: { file: string; reason: string }[];
}

export const MAX_PACKAGES = 10_000;
const MANY_PACKAGES = 2000;
const LEFTOVER =
  /(?:[~#]|,v|\.(?:bak|old|new|orig|rej|save|tmp|dist|sample|disabled|sw[a-p]|rpm(?:save|new|orig)|pac(?:save|new)|(?:dpkg|ucf|apk)-\w+)(?:[._-]?\d[\d._-]*)?)$/i;
const INSTANCE_FILES = ['rc.conf', 'rc.func', 'rc.schedule'];

export const isLeftover = (name: string): boolean => LEFTOVER.test(name);

export const PACKAGE_NAME = '\\w[\\w.+-]*';

/** The package that `file` holds under `pattern`. A pattern without `%s` names it after its directory. */
function nameUnder(pattern: string, file: string): string | undefined {
  const entry = basename(file);
  const [before = '', after] = pattern.split('%s');
  if (after === undefined) return entry === pattern ? nameLike(basename(dirname(file))) : undefined;
  const fits = entry.length > before.length + after.length && entry.startsWith(before) && entry.endsWith(after);
  return fits ? entry.slice(before.length, entry.length - after.length) : undefined;
}

/** The nearest thing to `text` that is a package name. */
export function nameLike(text: string): string {
  const name = text.replace(/[^\w.+-]+/g, '-').replace(/^\W+|-+$/g, '');
  return name === '' || name === 'all' ? `_${name}` : name;
}

/** The package name of a file that was asked for by its path. */
export function nameOfFile(file: string, locations: Locations): string {
  return nameLike(nameUnder(locations.rcfile.pattern, file) ?? nameUnder(DEFAULT_PATTERN, file) ?? basename(file));
}

export function noInstance(locations: Locations): RcError {
  const advice = locations.dirs ? '' : `; create it with "${rcCommand(locations)} init"`;
  return new InstanceError(`no instance here: there is no ${packageDirs(locations).join(' and no ')}${advice}`);
}

interface Entry {
  dir: string;
  name: string;
  file: string;
  /** Known to be a file, and no link, which spares a look at it. */
  isRegular: boolean;
}

function listDirectories(locations: Locations): Entry[] {
  const dirs = [...new Set(packageDirs(locations))];
  const missing: string[] = [];
  const files = dirs.flatMap((dir) => {
    try {
      return readdirSync(dir, { withFileTypes: true })
        .map((one) => ({ dir, name: one.name, file: `${dir === '/' ? '' : dir}/${one.name}`, isRegular: one.isFile() }))
        .sort((a, b) => (a.name < b.name ? -1 : 1));
    } catch (error) {
      if (codeOf(error) !== 'ENOENT') throw new InstanceError(locate(dir, error));
      missing.push(dir);
      return [];
    }
  });
  if (locations.file === null && missing.length === dirs.length) throw noInstance(locations);
  return files;
}

function reasonToIgnore(
  { file, name: entry, isRegular }: Entry,
  name: string,
  { rcfile }: Locations,
): string | undefined {
  if (entry !== rcfile.pattern && LEFTOVER.test(name)) return 'a leftover of an editor or package manager';
  if (entry !== rcfile.pattern && INSTANCE_FILES.includes(entry)) return `not a package: ${entry} belongs beside rc.d`;
  if ((isRegular && rcfile.owner === null && rcfile.umask === 0) || !existsSync(file)) return undefined;
  const stats = statSync(file);
  if (stats.isDirectory()) return 'a directory';
  if (rcfile.owner !== null && stats.uid !== rcfile.owner) return 'not owned by the --rcfile-owner';
  return stats.mode & rcfile.umask ? 'has mode bits that --rcfile-umask excludes' : undefined;
}

function findFiles(locations: Locations, ignored: Discovery['ignored']): Map<string, Entry> {
  const { pattern } = locations.rcfile;
  const files = new Map<string, Entry>();
  if (locations.file !== null) {
    if (!existsSync(locations.file)) throw new InstanceError(`${locations.file}: no such file`);
    const { file } = locations;
    files.set(nameOfFile(file, locations), { dir: dirname(file), name: basename(file), file, isRegular: false });
  }
  // Kubernetes keeps the files of a ConfigMap in directories such as ..data, and links to them.
  for (const entry of listDirectories(locations).filter(({ name }) => !name.startsWith('..'))) {
    const { file } = entry;
    if (file === locations.file) continue;
    let name = nameUnder(pattern, file);
    const reason =
      name === undefined ? `not named like ${pattern.replace('%s', 'NAME')}` : reasonToIgnore(entry, name, locations);
    if (name === undefined || reason) {
      ignored.push({ file, reason: reason ?? '' });
      continue;
    }
    // Two directories of one name, such as app/app, still hold two packages.
    while (!pattern.includes('%s') && files.has(name)) name += '_';
    if (files.has(name)) ignored.push({ file, reason: `hidden by ${files.get(name)?.file}` });
    else files.set(name, entry);
    if (files.size > MAX_PACKAGES) throw new InstanceError(`${entry.dir}: more than the limit of 10,000 packages`);
  }
  return files;
}

export const countPackages = (locations: Locations): number => findFiles(locations, []).size;

export function hasPackage(locations: Locations, name: string): boolean {
  return quietly(() => findFiles(locations, []).has(name)) ?? false;
}

/** Finds and parses the rc files. One that cannot be used becomes a fault, and the rest go on. */
export function discoverPackages(locations: Locations): Discovery {
  const found: Discovery = { packages: [], faults: [], ignored: [] };
  const owners = new Map<string, number>();
  const validName = new RegExp(`^${PACKAGE_NAME}$`);
  const files = findFiles(locations, found.ignored);
  if (files.size > MANY_PACKAGES) keepYoungHeapSmall();
  for (const [name, { dir, file, isRegular }] of files) {
    let culprit = dir;
    try {
      const owner = owners.get(dir) ?? trustedOwner(locations, dir);
      if (!owners.has(dir) && file !== locations.file) {
        assertTrusted(dir, owner);
        owners.set(dir, owner);
      }
      culprit = file;
      if (name === 'all') throw new Error('"all" stands for every package and cannot name one');
      if (!validName.test(name)) throw new Error('a package name may hold only ASCII letters, digits and _ . + -');
      if (!isRegular) assertTrusted(file, owner);
      const text = readText(file, isRegular ? (stats) => assertTrustedFile(file, stats, owner) : undefined);
      found.packages.push(parseRcFile(name, file, text));
    } catch (error) {
      found.faults.push({ package: name, file, message: locate(culprit, error), isDenied: codeOf(error) === 'EACCES' });
    }
  }
  found.packages.sort((a, b) => (a.name < b.name ? -1 : 1));
  return found;
}
