// shtool platform: names the hardware and the system, in the ways of GNU shtool's manual page.

import { readdirSync, readFileSync } from 'node:fs';
import { machine, release } from 'node:os';
import { quietly } from '../errors.ts';

export interface PlatformFlags {
  format: string;
  sep: string;
  conc: string;
  lower?: boolean;
  upper?: boolean;
  verbose?: boolean;
  concise?: boolean;
  newline: boolean;
  type?: string;
}

type Forms = Record<'concise' | 'regular' | 'verbose', string>;

const BRACKETS = { concise: '<>', regular: '{}', verbose: '[]' };
const ARCHITECTURES: Record<string, string> = { x86_64: 'AMD64', ia64: 'IA64', parisc: 'HPPA32', parisc64: 'HPPA64' };
const ID = { lower: true, sep: '', conc: '+' };

const allInOne = ['architecture', 'system'].flatMap((subject) =>
  ['class', 'product', 'technology'].flatMap((aspect) =>
    Object.entries(BRACKETS).map(
      ([form, [open, close]]) =>
        `${`${form} ${subject} ${aspect}:`.padEnd(33)}%${open}${subject[0]}${aspect[0]}${close}`,
    ),
  ),
);

export const PLATFORM_TYPES: Record<string, Partial<PlatformFlags>> = {
  binary: { format: '%<ap>-%<sp>', ...ID },
  build: { format: '%<at>-%<st>', ...ID },
  gnu: { format: '%<at>-unknown-%<st>', ...ID },
  web: { format: '%<sp>-%<ap>', sep: '/', conc: '+' },
  summary: {
    format: 'Class:      %[sc] (%[ac])\\nProduct:    %[sp] (%[ap])\\nTechnology: %[st] (%[at])',
    sep: ' ',
    conc: '/',
  },
  'all-in-one': { format: allInOne.join('\\n') },
};

const same = (text: string): Forms => ({ concise: text, regular: text, verbose: text });
const textOf = (file: string): string => quietly(() => readFileSync(file, 'latin1')) ?? '';
const fieldOf = (text: string, name: string): string =>
  new RegExp(`^${name}=["']?(.*?)["']?$`, 'm').exec(text)?.[1] ?? '';

function product(): Forms | undefined {
  const [system, lsb] = [textOf('/etc/os-release') || textOf('/usr/lib/os-release'), textOf('/etc/lsb-release')];
  if (fieldOf(lsb, 'DISTRIB_ID') && fieldOf(lsb, 'DISTRIB_RELEASE'))
    return same(`${fieldOf(lsb, 'DISTRIB_ID')} ${fieldOf(lsb, 'DISTRIB_RELEASE')}`);
  const [id, name] = [fieldOf(system, 'ID'), fieldOf(system, 'NAME')];
  if (!name) return undefined;
  // Debian's os-release leaves the point release out.
  const version =
    (id === 'debian' && /^[\d.]+/.exec(textOf('/etc/debian_version'))?.[0]) || fieldOf(system, 'VERSION_ID');
  const short = id === 'rhel' ? name : name.replace(/ (?:GNU\/)?Linux$/, '');
  const withVersion = (text: string): string => `${text} ${version}`.trim();
  return {
    concise: id === 'rhel' ? `RHEL${version}` : withVersion(short),
    regular: withVersion(short),
    verbose: withVersion(name),
  };
}

function identify(): Record<string, Forms> {
  const technology = ARCHITECTURES[machine()] ?? machine();
  const family = same(technology.replace(/^i[3-6]86$/, 'iX86'));
  const kernel = /^\d+\.\d+/.exec(release())?.[0] ?? release();
  // GNU shtool looks for the C library only in /lib itself, so on most systems of today this stays empty.
  const libraries = (quietly(() => readdirSync('/lib')) ?? []).filter((name) => name.startsWith('libc.so.'));
  const minors = libraries.flatMap((name) =>
    Array.from(textOf(`/lib/${name}`).matchAll(/GLIBC_2\.(\d+)/g), ([, minor]) => Number(minor)),
  );
  const system = {
    ...same(`GNU/Linux ${minors.length > 0 ? `2.${Math.max(...minors)}` : ''}/${kernel}`),
    concise: `Linux ${kernel}`,
  };
  return {
    ac: family,
    ap: family,
    at: same(technology),
    sc: same(`LSB${fieldOf(textOf('/etc/lsb-release'), 'LSB_VERSION')}`),
    sp: product() ?? system,
    st: system,
  };
}

export function platform(given: PlatformFlags): string {
  const flags = { ...given, ...PLATFORM_TYPES[given.type ?? ''] };
  const names = identify();
  const bare = flags.verbose ? 'verbose' : flags.concise ? 'concise' : 'regular';
  const text = flags.format.replace(
    /%(?:<([as][cpt])>|\{([as][cpt])\}|\[([as][cpt])\]|([as][cpt]))|\\n/g,
    (whole, concise, regular, verbose, plain) => {
      const name =
        names[concise ?? regular ?? verbose ?? plain]?.[
          concise ? 'concise' : regular ? 'regular' : verbose ? 'verbose' : bare
        ];
      return whole === '\\n'
        ? '\n'
        : (name ?? '').replace(/[ /]/g, (character) => (character === ' ' ? flags.sep : flags.conc));
    },
  );
  return (flags.lower ? text.toLowerCase() : flags.upper ? text.toUpperCase() : text) + (flags.newline ? '\n' : '');
}
