// What a section's shell tells rc, through a file with no name: that rc's own set-up is done or has failed, and the
// values that the section gives to secret variables. Each record ends in a NUL.

import { closeSync, fstatSync, openSync, readSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { wordsIn } from '../instance/configuration/mentions.ts';
import { listedSecrets } from '../instance/configuration/secrets.ts';
import type { Instance } from '../instance/instance.ts';
import type { Task } from '../instance/order.ts';
import { sectionsRunBy } from '../instance/order.ts';
import { decode } from '../text/bytes.ts';
import { isSecret, isSecretName } from '../text/secrets.ts';
import type { TempOptions } from './temp-dir.ts';
import { makeTempDir } from './temp-dir.ts';

export interface Reports {
  fd: number;
  /** Shell text that makes the shell report. */
  setup: string;
  secrets(): string[];
  hasSetupFailed(): boolean;
  close(): void;
}

/** The descriptor on which the shell gets the file. */
const SHELL_FD = 6;
const MAX_BYTES = 1024 * 1024;

/** The secret variables that a section may set by itself: those of rc_secrets, and those that are named like one. */
export function secretVariablesOf(instance: Instance, task: Task): string[] {
  const sections = sectionsRunBy(task).filter(({ interpreter }) => interpreter === undefined);
  const text = [...sections.map(({ body }) => body.text), ...instance.func.map((source) => source.text)].join('\n');
  const readsFiles = /(?:^|[\s;&|])(?:\.|source|eval)\s/.test(text);
  const listed = [...listedSecrets(instance)].filter((name) => readsFiles || wordsIn(text).includes(name));
  const computed = Array.from(
    text.matchAll(/(\w+)="?(?:\$\(|`)|\bread[ \t](?:[ \t]*-\w+[ \t]+)*(\w+)/g),
    ([, set, read]) => set ?? read ?? '',
  );
  return [...new Set([...listed, ...computed.filter(isSecretName)])].filter((name) => !/^\d/.test(name));
}

export function openReports(instance: Instance, names: string[], options: TempOptions): Reports {
  const dir = makeTempDir(options, {});
  const fd = openSync(join(dir, 'reports'), 'ax+', 0o600);
  rmSync(dir, { recursive: true });
  const listed = listedSecrets(instance);
  let text = '';
  let [size, isOpen] = [0, true];
  const records = (): string[] => {
    const more = Buffer.alloc(isOpen ? Math.min(fstatSync(fd).size, MAX_BYTES) - size : 0);
    if (more.length > 0) size += readSync(fd, more, 0, more.length, size);
    text += more.toString('latin1');
    return decode(Buffer.from(text, 'latin1')).split('\0').slice(0, -1);
  };
  // The last argument of the trap's command leaves $_ as it was.
  const watch = `__rc_secret_names=(${names.join(' ')}); set -T; trap '{ __rc_report_secrets "$_"; } 2>/dev/null' DEBUG\n`;
  return {
    fd,
    setup: `exec {__rc_reports}>&${SHELL_FD} ${SHELL_FD}>&-\n${names.length > 0 ? watch : ''}`,
    secrets: () =>
      records().flatMap((record) => {
        const [, name = '', value = ''] = /^(\w+)=(.*)$/s.exec(record) ?? [];
        return listed.has(name) || isSecret(name, value) ? value : [];
      }),
    hasSetupFailed: () => !records().includes('ready') || records().includes('failed'),
    close() {
      records();
      isOpen = false;
      closeSync(fd);
    },
  };
}
