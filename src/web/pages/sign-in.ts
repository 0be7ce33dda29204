// The form that asks for the token. It has its styles within it, since all else needs the token.

import { createHash } from 'node:crypto';
import { html } from '../../views/markup.ts';
import { iconUrl, stylesheet } from '../frame.ts';

export const SIGN_IN_PATH = '/sign-in';

/** Names the page's styles in a Content-Security-Policy. */
export const signInStyleSource = (): string => `'sha256-${createHash('sha256').update(stylesheet()).digest('base64')}'`;

/** `tokenFile` is null if rc_serve_token is set. `to` is the page that was asked for. */
export function signInPage(base: string, tokenFile: string | null, to: string, wasWrong: boolean): string {
  const place =
    tokenFile === null
      ? html`It is the value of <code>rc_serve_token</code> in <code>rc.conf</code>.`
      : html`On the server, it is in the file <code>${tokenFile}</code>.`;
  return html`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Sign in · rc</title>
<link rel="icon" href="${iconUrl('unknown')}">
<style>${{ markup: stylesheet() }}</style>
</head>
<body>
<main><form class="card dialog" method="post" action="${base}${SIGN_IN_PATH}">
<h1>Sign in to rc</h1>
${wasWrong ? html`<p class="error" role="alert">That is not the token.</p>` : undefined}
<input type="hidden" name="to" value="${to}">
<label>Token <input type="password" name="token" autocomplete="current-password" aria-describedby="place" required autofocus></label>
<p id="place" class="faint">${place} It also ends the URL that <code>rc serve</code> prints.</p>
<p class="actions"><button class="primary">Sign in</button></p>
</form></main>
</body>
</html>
`.markup;
}
