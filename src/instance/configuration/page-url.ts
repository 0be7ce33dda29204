// The URL under which people reach rc serve.

import { quietly } from '../../errors.ts';

export const PAGE_URL_FORM = 'a URL such as https://example.org/rc, with no user, token or query';

/** The URL with no slash at its end, if it has that form. */
export function parsePageUrl(text: string): string | undefined {
  const url = quietly(() => new URL(text));
  if (!url || !/^https?:$/.test(url.protocol) || url.search || url.username || url.password) return undefined;
  const isPlain = /^(?:[\w.-]+|\[[\da-f:.]+\])$/.test(url.hostname) && /^(?:\/[\w.~-]+)*\/?$/.test(url.pathname);
  return isPlain ? url.origin + url.pathname.replace(/\/$/, '') : undefined;
}
