// A running rc serve, and ways to read its pages.
import { request } from 'node:http';
import { until } from './instance.ts';

export const HOSTILE = '</pre><script>document.title="owned"</script><img src=x>';

export async function serve(rc, ...flags) {
  const server = rc.start('serve', '--listen', '127.0.0.1:0', ...flags);
  const url = new URL(await until(() => server.output().stdout));
  const bearer = { authorization: `Bearer ${url.searchParams.get('token')}` };
  const ask = (path, { headers = bearer, form, method = form ? 'POST' : 'GET' } = {}) =>
    new Promise((resolve, reject) => {
      request({ host: '127.0.0.1', port: url.port, path, method, headers, agent: false }, async (response) => {
        const text = Buffer.concat(await response.toArray()).toString();
        resolve({ status: response.statusCode, headers: response.headers, text });
      })
        .on('error', reject)
        .end(form && String(new URLSearchParams(form)));
    });
  return { server, url, bearer, ask, read: async (path) => (await ask(path)).text };
}

const unescaped = (markup) => markup.replace(/&#(\d+);/g, (_, code) => String.fromCharCode(code));

/** What a reader sees of some HTML. */
export const wordsOf = (markup) => unescaped(markup.replace(/<[^>]*>/g, ' ').replace(/\s+/g, ' ')).trim();

/** Where the first link with that text leads. */
export function linkTo(markup, text) {
  const links = markup.matchAll(/<a [^>]*?href="([^"]*)"[^>]*>(.*?)<\/a>/gs);
  const path = [...links].find(([, , content]) => wordsOf(content) === text)?.[1];
  return path && unescaped(path).replace(/#.*/, '');
}

/** The rows of the page's table, in words. */
export const rowsOf = (markup) => (markup.match(/<tr id=.*?<\/tr>/gs) ?? []).map(wordsOf);

/** The jobs of the overview's table. */
export const jobsOf = (markup) => rowsOf(markup).map((row) => row.split(' ')[0]);
