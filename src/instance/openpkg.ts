// rc init --openpkg: the paths in a prefix by which OpenPKG's scripts call their tools.

import { lstatSync, mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { quietly, usageError } from '../errors.ts';
import { bashCommand } from '../system/programs.ts';
import { quote } from '../text/quote.ts';
import { createFile, replaceFile } from './init.ts';
import type { Locations } from './locations.ts';
import { LIBEXEC } from './search-path.ts';

const STAMP = '# Written by "rc init --openpkg", which renews it after rc or Node has moved.';

export function addOpenpkgPaths({ layout, prefix }: Locations): { path: string; isNew: boolean }[] {
  if (layout !== 'prefix') throw usageError('--openpkg needs a prefix; give --prefix DIR');
  const script = (...lines: string[]): string => ['#!/bin/sh', STAMP, ...lines, ''].join('\n');
  const node = `[ -x "\${RC_NODE-}" ] || RC_NODE=${quote(process.execPath)}; export RC_NODE`;
  const scripts = {
    'etc/rc': script(node, `exec ${quote(join(LIBEXEC, 'rc'))} --prefix ${quote(prefix)} "$@"`),
    'bin/openpkg': script(
      `[ "\${1-}" = rc ] && shift && exec ${quote(join(prefix, 'etc/rc'))} "$@"`,
      `echo "openpkg:ERROR: this prefix has only \\"openpkg rc\\", and no \\"openpkg \${1-}\\"" >&2`,
      'exit 2',
    ),
    'lib/openpkg/shtool': script(node, `exec ${quote(join(LIBEXEC, 'shtool'))} "$@"`),
  };
  const written = Object.entries(scripts).map(([name, text]) => {
    const path = join(prefix, name);
    mkdirSync(dirname(path), { recursive: true, mode: 0o755 });
    const present = quietly(() => readFileSync(path, 'utf8'));
    const isStale = present?.includes(STAMP) && present !== text;
    if (isStale) replaceFile(path, Buffer.from(text), 0o755);
    return { path, isNew: isStale || createFile(path, text, 0o755) };
  });
  const bash = join(prefix, 'lib/openpkg/bash');
  const isNew = !lstatSync(bash, { throwIfNoEntry: false });
  if (isNew) symlinkSync(bashCommand()[0], bash);
  return [...written, { path: bash, isNew }];
}
