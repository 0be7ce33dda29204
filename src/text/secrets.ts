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

/** A shorter value is a switch or a count, and masking it would only garble the text. */
const LEAST_LENGTH = 4;

export function isSecret(name: string, value: string): boolean {
  return isSecretName(name) && value.length >= LEAST_LENGTH && !/^(?:true|false|none)$/i.test(value);
}

/** Whether a word is made like a key: long, with letters and digits, and neither a path nor a host's name. */
export const looksLikeKey = (word: string): boolean =>
  /^(?=.*\d)(?=.*[a-z])[\w+=:-][\w+/=:-]{19,}$/i.test(word) && !word.includes('://');

const VALUE = String.raw`'[^'\n]*'|"[^"$\`\n]*"|[^\s'"$\`;&|<>()\\]+`;
const ASSIGNMENT = new RegExp(String.raw`(?<![\w$-])([A-Za-z_]\w{0,80})=(${VALUE})`, 'g');
const FLAG = new RegExp(String.raw`(?<![\w-])--?([A-Za-z][\w-]{2,80})(?:=|[ \t]+(?!-))(${VALUE})`, 'g');
const HEADER = /(?<![\w-])([A-Za-z][\w-]{2,80}):[ \t]*(?:(?:Bearer|Basic|Token)[ \t]+)?([^\s'"$`\\]+)/gi;
/** The passwords of `curl -u USER:PASSWORD`, `mysqldump -pPASSWORD` and `sshpass -p PASSWORD`. */
const LOGIN =
  /(?:\bcurl\b[^\n|;]{0,500}?\s(?:-u|--user)[ =]?['"]?[^\s:'"]*:|\b(?:mysql|mariadb)[\w-]*\s(?:[^\n|;]{0,500}?\s)?-p['"]?|\bsshpass -p ?['"]?)([^\s'"$`\\]{4,})/g;

/** The secrets that are written out in shell text: in assignments, flags and HTTP headers. */
export function secretsWrittenIn(written: string, listed: Set<string> = new Set()): string[] {
  // rc import puts a whole command in quotes.
  const text = written.replaceAll("'\\''", "'");
  const valuesOf = (pattern: RegExp, test: (name: string, value: string) => boolean): string[] =>
    Array.from(
      text.matchAll(pattern),
      ([, name = '', value = '']) => [name, value.replace(/^['"]|['"]$/g, '')] as const,
    ).flatMap(([name, value]) => (test(name, value) ? value : []));
  const isSecretFlag = (name: string, value: string): boolean =>
    isSecret(name.replaceAll('-', '_'), value) &&
    !/^(?:no|ask)-|-(?:file|path|stdin|env|fd)$/.test(name) &&
    !/^\.{0,2}\//.test(value);
  const isSecretHeader = (name: string, value: string): boolean =>
    isSecret(
      /^(?:proxy-)?authorization$/i.test(name) ? 'token' : name.includes('-') ? name.replaceAll('-', '_') : '',
      value,
    );
  return [
    ...valuesOf(ASSIGNMENT, (name, value) => listed.has(name) || isSecret(name, value)),
    ...valuesOf(FLAG, isSecretFlag),
    ...valuesOf(HEADER, isSecretHeader),
    ...Array.from(text.matchAll(LOGIN), ([, password = '']) => password),
  ];
}

/** Each line of each secret, also as URLs and JSON write it. The longest come first. */
export function formsOf(secrets: string[]): string[] {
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
  return [...new Set(forms)].filter(Boolean).sort((a, b) => b.length - a.length);
}

/** Masks `secrets`, and the passwords in URLs. */
export function maskOf(secrets: string[]): Mask {
  const longestFirst = formsOf(secrets);
  return (text) =>
    longestFirst
      .reduce((rest, secret) => rest.replaceAll(secret, MASKED), text)
      .replace(URL_PASSWORD, `$1${MASKED}@`)
      .replace(URL_TOKEN, `$1${MASKED}@`);
}
