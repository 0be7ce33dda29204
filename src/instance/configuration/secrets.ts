// The values that must not leave the host.
import { isSecretName, type Mask, maskOf } from '../../text/secrets.ts';
import type { Instance } from '../instance.ts';
import { textOfPackage, wordsIn } from './mentions.ts';

/** A shorter value is a switch or a count, and masking it would only garble the text. */
const LEAST_LENGTH = 4;
const ASSIGNMENT = /(?<![\w$-])([A-Za-z_]\w{0,80})=('[^'\n]*'|"[^"$`\n]*"|[^\s'"$`;&|<>()\\]+)/g;

/** Values written out in sections, as rc import writes a crontab's settings. */
function writtenValues(text: string): [string, string][] {
  return Array.from(text.matchAll(ASSIGNMENT), ([, name = '', value = '']) => [
    name,
    value.replace(/^['"]|['"]$/g, ''),
  ]);
}

function secretsOf({ configuration: { variables }, packages, func, settings, schedule }: Instance): string[] {
  const listed = new Set(wordsIn(variables.get('rc_secrets')?.value ?? ''));
  const values: [string, string | undefined][] = [
    ...Array.from(variables, ([name, { value }]): [string, string] => [name, value]),
    ...Object.entries(process.env),
    ...[...packages.map(textOfPackage), ...func.map((source) => source.text)].flatMap(writtenValues),
  ];
  const headerWords = packages.flatMap((pkg) =>
    [...pkg.sections.values()].flatMap((one) => one.scheduling?.words ?? []),
  );
  const isSecret = (name: string, value: string): boolean =>
    listed.has(name) || (isSecretName(name) && value.length >= LEAST_LENGTH && !/^(?:true|false|none)$/i.test(value));
  return [
    ...values.flatMap(([name, value = '']) => (isSecret(name, value) ? value : [])),
    ...settings.secrets,
    ...[schedule?.text ?? '', ...headerWords].flatMap((text) => text.match(/(?<=\bping=['"]?)https?:[^\s'"]+/gi) ?? []),
  ];
}

const masks = new WeakMap<Instance, Mask>();

/** The secrets are gathered at the first use, which most ticks never make. */
export function maskFor(instance: Instance): Mask {
  return (text) => {
    const mask = masks.get(instance) ?? maskOf(secretsOf(instance));
    masks.set(instance, mask);
    return mask(text);
  };
}
