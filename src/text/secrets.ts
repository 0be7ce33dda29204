import { quietly } from '../errors.ts';

/** Takes the secrets out of a text. */
export type Mask = (text: string) => string;

const MASKED = '***';
/** Whatever stands between a URL's user and the last @ before its host. A port followed by a path is no password. */
const URL_PASSWORD = /(:\/\/[^\s:/]{0,200}:)(?!\d{1,5}(?:[/?#]|\s|$))(?:[^\s/]{1,500}|[^\s@]{1,500})@/g;

/** A token that stands in a URL in place of a user. No user has so long a name. */
const URL_TOKEN = /(https?:\/\/)[\w-]{20,500}@/g;

export function isSecretName(name: string): boolean {
  return (
    /passw(?:or)?d|passphrase|secret|token|(?:^|_)pass(?:_|$)|._pwd(?:_|$)|keys?(?:_|\d|$)/i.test(
      name.replace(/(?<=[a-z])[A-Z]/g, '_$&').replace(/(pass)_(word|phrase)/i, '$1$2'),
    ) && !/^rc_secrets$|_enable$/.test(name)
  );
}

/** Masks the passwords in URLs, and each line of each of `secrets`, also in the forms that URLs and JSON give it. */
export function maskOf(secrets: string[]): Mask {
  const forms = secrets
    .flatMap((secret) =>
      secret.includes('\n') ? secret.split('\n').filter((line) => line.trim().length >= 4) : secret,
    )
    .map((secret) => secret.trim())
    .flatMap((secret) => [
      secret,
      JSON.stringify(secret).slice(1, -1),
      quietly(() => encodeURIComponent(secret)) ?? secret,
    ]);
  const longestFirst = [...new Set(forms)].filter(Boolean).sort((a, b) => b.length - a.length);
  return (text) =>
    longestFirst
      .reduce((rest, secret) => rest.replaceAll(secret, MASKED), text)
      .replace(URL_PASSWORD, `$1${MASKED}@`)
      .replace(URL_TOKEN, `$1${MASKED}@`);
}
