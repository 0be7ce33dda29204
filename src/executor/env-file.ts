// env-file=PATH: the variables of a .env file, for one run. The file is parsed, and never executed.

import { lstatSync } from 'node:fs';
import { resolve } from 'node:path';
import { locate, RcError } from '../errors.ts';
import { fillText } from '../instance/configuration/placeholders.ts';
import { listedSecrets } from '../instance/configuration/secrets.ts';
import { passwordsIn } from '../instance/configuration/settings.ts';
import type { Instance } from '../instance/instance.ts';
import type { Task } from '../instance/order.ts';
import { assertTrusted, readabilityFor, trustedOwner } from '../instance/permissions.ts';
import { runsAs } from '../instance/section-user.ts';
import { isShellVariable } from '../instance/shell/declarations.ts';
import { readText } from '../instance/source.ts';
import { findAccount } from '../system/accounts.ts';
import { quote } from '../text/quote.ts';
import { isSecret, looksLikeKey } from '../text/secrets.ts';
import { pathRepair } from './script.ts';

export interface EnvFile {
  /** Shell text that exports the variables. */
  script: string;
  secrets: string[];
}

/** Stands for a "#" inside a word while dotenv reads the text. Docker keeps such a "#", and passwords have them. */
const KEPT_HASH = '\uf8ff';

export function envFilePath({ configuration, locations }: Instance, written: string): string {
  return resolve(locations.etc, fillText(written, configuration.placeholders));
}

/** Variables such as LD_PRELOAD run code, so root takes them only from the instance's owner or the job's own user. */
function assertTrustedFor(instance: Instance, { section }: Task, file: string): void {
  const account = findAccount(runsAs(instance, section));
  const isOwn = account && lstatSync(file).uid === account.uid;
  if (isOwn && !readabilityFor(account)(file) && lstatSync(file).isSymbolicLink())
    throw new Error(`it links to a file that ${account.name} cannot read`);
  assertTrusted(file, isOwn ? account.uid : trustedOwner(instance.locations));
}

/** Throws an error that names the file. */
export async function readEnvFile(instance: Instance, task: Task, written: string): Promise<EnvFile> {
  const file = envFilePath(instance, written);
  let text: string;
  try {
    assertTrustedFor(instance, task, file);
    text = readText(file);
  } catch (error) {
    throw new RcError(`cannot read the env-file ${locate(file, error)}`);
  }
  const { parse } = await import('dotenv');
  const parsed = parse(text.replace(/(?<=[^\s'"`#])#+/g, (hashes) => KEPT_HASH.repeat(hashes.length)));
  const entries = Object.entries(parsed).map(([name, value]) => [name, value.replaceAll(KEPT_HASH, '#')] as const);
  const isSettable = (name: string): boolean =>
    /^[A-Za-z_]\w*$/.test(name) && !isShellVariable(name) && !/^(?:PS4|MAILCHECK)$/.test(name);
  const lines = entries.map(([name, value]) =>
    isSettable(name)
      ? `export ${name}=${quote(value)}`
      : `rcMsg -w ${quote(`${file}: bash cannot set ${name}, so it is left out`)}`,
  );
  const names = entries.map(([name]) => name).filter(isSettable);
  const listed = listedSecrets(instance);
  const secrets = entries.flatMap(([name, value]) =>
    listed.has(name) || isSecret(name, value) || looksLikeKey(value) ? value : passwordsIn(value),
  );
  const more = [
    ...(names.includes('PATH') ? [pathRepair(instance)] : []),
    ...(isImported(task) ? [throughEnv(names)] : []),
  ];
  return { script: [...lines, ...more, ''].join('\n'), secrets };
}

/** rc import starts a command with "env -i", which would drop the variables again. */
const isImported = ({ section }: Task): boolean => /^ {4}env -i HOME=/m.test(section.body.text);

/** The environment is cleared by exec here, so that the values are never among a program's arguments. */
function throughEnv(names: string[]): string {
  return `env() ( shift; for __rc_name in $(compgen -e); do [[ ' ${names.join(' ')} ' == *" $__rc_name "* ]] || export -n "$__rc_name"; done; exec /usr/bin/env "$@" )`;
}
