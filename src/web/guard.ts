// What every request has to pass. It stands before all routes, so no route can forget it.

import { createHash, timingSafeEqual } from 'node:crypto';
import { isIP } from 'node:net';
import { hostname } from 'node:os';
import type { MiddlewareHandler } from 'hono';
import { getCookie, setCookie } from 'hono/cookie';

export interface Access {
  token: string;
  listenHost: string;
  publicUrl: URL | undefined;
  /** The sub-path of `publicUrl`, with no slash at its end. */
  base: string;
  canControl: boolean;
}

const HEADERS = {
  'Content-Security-Policy':
    "default-src 'none'; style-src 'self'; script-src 'self'; connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
  'X-Content-Type-Options': 'nosniff',
  'Referrer-Policy': 'same-origin',
  'Cross-Origin-Resource-Policy': 'same-origin',
  'Cache-Control': 'no-store',
};
const MAX_REQUESTS = 16;

const digestOf = (text: string): Buffer => createHash('sha256').update(text).digest();

export const isWildcard = (host: string): boolean => host === '0.0.0.0' || host === '::';

/** Any other name may be an attacker's, pointed at this address. The port is free, for tunnels. */
function isOwnHost(header: string, { listenHost, publicUrl }: Access): boolean {
  const name = /^(?:\[([\da-f:.]+)\]|([\w.-]+))(?::\d+)?$/.exec(header.toLowerCase())?.slice(1).find(Boolean) ?? '';
  const own = ['localhost', '127.0.0.1', '::1', listenHost.toLowerCase(), publicUrl?.hostname.replace(/^\[|\]$/g, '')];
  return own.includes(name) || (isWildcard(listenHost) && (isIP(name) > 0 || name === hostname().toLowerCase()));
}

export function guard(access: Access): MiddlewareHandler {
  const { token, base, publicUrl } = access;
  const isToken = (given: string | undefined): boolean =>
    given !== undefined && timingSafeEqual(digestOf(given), digestOf(token));
  // Cookies know no ports, so each server's has its own name.
  const cookie = `rc_${digestOf(`cookie ${token}`).toString('hex').slice(0, 8)}`;
  let pending = 0;
  return async (c, next) => {
    for (const [name, value] of Object.entries(HEADERS)) c.header(name, value);
    const host = c.req.header('host') ?? '';
    if (!isOwnHost(host, access)) return c.text('This is not my name. Behind a proxy, use --public-url.\n', 403);
    const isRead = c.req.method === 'GET' || c.req.method === 'HEAD';
    if (isRead && c.req.path === '/healthz') return next();
    if (isRead && c.req.path === '/' && isToken(c.req.query('token'))) {
      setCookie(c, cookie, token, {
        path: base || '/',
        httpOnly: true,
        sameSite: 'Lax',
        secure: publicUrl?.protocol === 'https:',
      });
      return c.redirect(`${base}/`, 303);
    }
    const hasBearer = isToken(/^Bearer +(.+)$/i.exec(c.req.header('authorization') ?? '')?.[1]);
    if (!hasBearer && !isToken(getCookie(c, cookie)))
      return c.text('Open the URL that rc serve printed, or send its token as a Bearer.\n', 401, {
        'WWW-Authenticate': 'Bearer',
      });
    if (!isRead) {
      const origin = c.req.header('origin');
      if (!access.canControl) return c.text('This server only shows; --control lets it act.\n', 403);
      // A browser sends its cookie for any site, but never a Bearer.
      if (origin === undefined ? !hasBearer : origin !== `http://${host}` && origin !== publicUrl?.origin)
        return c.text('Changes must come from this page.\n', 403);
    }
    if (pending >= MAX_REQUESTS) return c.text('Too many requests at once.\n', 503, { 'Retry-After': '1' });
    pending++;
    return next().finally(() => pending--);
  };
}
