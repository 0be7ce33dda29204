// What every request has to pass. It stands before all routes, so no route can forget it.

import { createHash, timingSafeEqual } from 'node:crypto';
import { isIP } from 'node:net';
import { hostname } from 'node:os';
import type { Context, MiddlewareHandler } from 'hono';
import { getCookie, setCookie } from 'hono/cookie';
import { withQuery } from '../views/page-paths.ts';
import { readForm } from './form.ts';
import { SIGN_IN_PATH, signInPage, signInStyleSource } from './pages/sign-in.ts';
import type { Fields } from './site.ts';

export interface Access {
  token: string;
  /** Null if the token is rc_serve_token. */
  tokenFile: string | null;
  listenHost: string;
  publicUrl: URL | undefined;
  /** The sub-path of `publicUrl`, with no slash at its end. */
  base: string;
  canControl: boolean;
}

const policyWith = (styles: string): string =>
  `default-src 'none'; style-src ${styles}; img-src data:; script-src 'self'; connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'`;

const HEADERS = {
  'Content-Security-Policy': policyWith("'self'"),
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

/** A path of this server's, and never the address of another. */
const isOwnPath = (path: string): boolean => /^\/(?!\/)[!-[\]-~]*$/.test(path);

/** The page that a request asks for, to go on to once the token has been entered. */
function pathAskedFor({ req }: Context): string {
  const { token, ...query } = req.query();
  return req.method === 'GET' ? withQuery(req.path, query) : '/';
}

export function guard(access: Access): MiddlewareHandler {
  const { token, tokenFile, base, publicUrl } = access;
  const isToken = (given: string | undefined): boolean =>
    given !== undefined && timingSafeEqual(digestOf(given), digestOf(token));
  // Cookies know no ports, so each server's has its own name.
  const cookie = `rc_${digestOf(`cookie ${token}`).toString('hex').slice(0, 8)}`;
  const letIn = (c: Context, to: string): Response => {
    const secure = publicUrl?.protocol === 'https:';
    setCookie(c, cookie, token, { path: base || '/', httpOnly: true, sameSite: 'Lax', secure });
    return c.redirect(base + (isOwnPath(to) ? to : '/'), 303);
  };
  const askForToken = (c: Context, to: string, wasWrong: boolean): Response => {
    c.header('WWW-Authenticate', 'Bearer');
    if (/^\/(?:api\/|metrics$)/.test(c.req.path)) return c.text('Send the token of rc serve as a Bearer.\n', 401);
    c.header('Content-Security-Policy', policyWith(signInStyleSource()));
    return c.html(signInPage(base, tokenFile, to, wasWrong), 401);
  };
  let pending = 0;
  return async (c, next) => {
    for (const [name, value] of Object.entries(HEADERS)) c.header(name, value);
    const host = c.req.header('host') ?? '';
    if (!isOwnHost(host, access))
      return c.text('This is not my name. Behind a proxy, use rc_serve_url or --public-url.\n', 403);
    const isRead = c.req.method === 'GET' || c.req.method === 'HEAD';
    if (isRead && c.req.path === '/healthz') return next();
    if (isRead && c.req.path === '/' && isToken(c.req.query('token'))) return letIn(c, '/');
    if (c.req.method === 'POST' && c.req.path === SIGN_IN_PATH) {
      const { token: given, to = '/' } = await readForm(c).catch((): Fields => ({}));
      return isToken(given?.trim()) ? letIn(c, to) : askForToken(c, to, true);
    }
    const hasBearer = isToken(/^Bearer +(.+)$/i.exec(c.req.header('authorization') ?? '')?.[1]);
    if (!hasBearer && !isToken(getCookie(c, cookie)))
      return askForToken(c, c.req.path === SIGN_IN_PATH ? '/' : pathAskedFor(c), c.req.query('token') !== undefined);
    if (!isRead) {
      if (!access.canControl) return c.text('This server only shows; --control lets it act.\n', 403);
      const origin = c.req.header('origin');
      const isOwnOrigin = origin === `http://${host}` || origin === publicUrl?.origin;
      // A browser sends its cookie for any site, but never a Bearer.
      if (origin === undefined ? !hasBearer : !isOwnOrigin) return c.text('Changes must come from this page.\n', 403);
    }
    if (pending >= MAX_REQUESTS) return c.text('Too many requests at once.\n', 503, { 'Retry-After': '1' });
    pending++;
    return next().finally(() => pending--);
  };
}
