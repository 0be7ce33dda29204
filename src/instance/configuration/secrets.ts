// The values that must not leave the host.

import type { Mask } from '../../text/secrets.ts';
import { isSecret, maskOf, secretsWrittenIn } from '../../text/secrets.ts';
import type { Instance } from '../instance.ts';
import type { Package } from '../rc-file.ts';
import { textOfPackage, wordsIn } from './mentions.ts';

/** The names in rc_secrets. */
export const listedSecrets = ({ configuration }: Instance): Set<string> =>
  new Set(wordsIn(configuration.variables.get('rc_secrets')?.value ?? ''));

const pingUrlsIn = (text: string): string[] => text.match(/(?<=\bping=['"]?)https?:[^\s'"]+/gi) ?? [];

/** The secrets of the configuration and the environment, and those that are written in `packages`. */
export function secretsOf(instance: Instance, packages: Package[]): string[] {
  const { configuration, func, settings, schedule } = instance;
  const listed = listedSecrets(instance);
  const values: [string, string | undefined][] = [
    ...Array.from(configuration.variables, ([name, { value }]): [string, string] => [name, value]),
    ...Object.entries(process.env),
  ];
  const texts = [...packages.map(textOfPackage), ...func.map((source) => source.text)];
  const headerWords = packages.flatMap((pkg) =>
    [...pkg.sections.values()].flatMap((one) => one.scheduling?.words ?? []),
  );
  return [
    ...values.flatMap(([name, value = '']) => (listed.has(name) || isSecret(name, value) ? value : [])),
    ...texts.flatMap((text) => secretsWrittenIn(text, listed)),
    ...settings.secrets,
    ...[schedule?.text ?? '', ...headerWords].flatMap(pingUrlsIn),
  ];
}

const masks = new WeakMap<Instance, Mask>();

/** The secrets are gathered at the first use, which most ticks never make. */
export function maskFor(instance: Instance): Mask {
  return (text) => {
    const mask = masks.get(instance) ?? maskOf(secretsOf(instance, instance.packages.filter(isTrusted)));
    masks.set(instance, mask);
    return mask(text);
  };
}

/** Otherwise any user could garble all alerts, by calling a common word a password. */
const isTrusted = (pkg: Package): boolean => !pkg.cron?.isForeign;

const shared = new WeakMap<Instance, string[]>();

/** The secrets that a section of `pkg` has from the files. It costs the same however many packages there are. */
export function secretsOfPackage(instance: Instance, pkg: Package): string[] {
  const common = shared.get(instance) ?? secretsOf(instance, []);
  shared.set(instance, common);
  return [...common, ...secretsWrittenIn(textOfPackage(pkg), listedSecrets(instance))];
}
