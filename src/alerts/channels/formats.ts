// The body that each kind of webhook takes. A job's output must stay text in all of them.

import type { WebhookFormat } from '../../instance/configuration/channels.ts';
import type { Alert } from '../alert.ts';
import { linkedText } from '../alert.ts';
import type { Payload } from './http.ts';

const ZERO_WIDTH_SPACE = '\u200b';

/** The characters after which a gap spoils a mention, a disguised link or a code fence, and changes nothing to see. */
const ACTIVE =
  /@(?=everyone|here|channel|all\b)|(?<![a-z0-9]|:\*\*\*)@(?=[\w&!])|<(?=[!@#]|users\/|chat-user|[a-z0-9]{26}>|\/?at>|\w+:)|`(?=``)|(?<=``)`|(?<=`)`(?=`)|~(?=~~)/gi;

export function inert(text: string): string {
  return text.replace(ACTIVE, `$&${ZERO_WIDTH_SPACE}`);
}

/** As much of the end of `text` as fits `limit` bytes once it is spelled out. No service counts more than bytes. */
function ending(text: string, limit: number, spell: (text: string) => string): string {
  const sizeOf = (part: string): number => Buffer.byteLength(spell(part));
  if (sizeOf(text) <= limit) return spell(text);
  const characters = [...text];
  const from = (at: number): string => `[...]\n${characters.slice(at).join('')}`;
  let [low, high] = [0, characters.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (sizeOf(from(middle)) <= limit) high = middle;
    else low = middle + 1;
  }
  return spell(from(low));
}

function parts({ text }: Alert): [heading: string, details: string] {
  const [heading = '', ...rest] = text.split('\n');
  return [heading.slice(0, 300), rest.join('\n').trim()];
}

/** The heading, the details as a block of code, and the link outside it, where it can be clicked. */
function fenced(alert: Alert, limit: number, spell = inert): string {
  const [heading, details] = parts(alert);
  const start = `${spell(heading)}\n\`\`\`\n`;
  const end = `\n\`\`\`${alert.url ? `\n${alert.url}` : ''}`;
  return start + ending(details, limit - Buffer.byteLength(start + end), spell) + end;
}

const forSlack = (text: string): string =>
  inert(text).replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;');

const json = (value: unknown): Payload => ({
  headers: { 'content-type': 'application/json' },
  body: `${JSON.stringify(value)}\n`,
});

const NTFY_TAGS: Record<Alert['event'], string> = {
  failed: 'warning',
  reminder: 'warning',
  recovered: 'white_check_mark',
  notice: 'information_source',
  output: 'memo',
  test: 'white_check_mark',
};

/** Each line of a card costs about 120 bytes of markup. */
const MOST_CARD_LINES = 80;

const FORMATS: Record<WebhookFormat, (alert: Alert) => Payload> = {
  // Slack and Mattermost take this too, and show its text. Mattermost splits a post at 16,383 characters.
  json: (alert) =>
    json({
      ...alert,
      text: `${inert(parts(alert)[0])}\n${ending(linkedText(alert).replace(/^.*\n?/, ''), 15_000, inert)}`,
    }),
  slack: (alert) => json({ text: fenced(alert, 4000, forSlack), unfurl_links: false, unfurl_media: false }),
  discord: (alert) => json({ content: fenced(alert, 2000), allowed_mentions: { parse: [] } }),
  googlechat: (alert) => json({ text: fenced(alert, 4000) }),
  teams(alert) {
    const [heading, details] = parts(alert);
    // A text run, unlike a text block, is not read as Markdown. The whole message may have 28 KB.
    const all = ending(details, 8000, inert).split('\n');
    const lines = all.length > MOST_CARD_LINES ? ['[...]', ...all.slice(-MOST_CARD_LINES)] : all;
    const body = [
      { type: 'TextBlock', text: inert(heading), weight: 'Bolder', wrap: true },
      ...lines.map((text) => ({
        type: 'RichTextBlock',
        spacing: 'None',
        inlines: [{ type: 'TextRun', text: text || ' ', fontType: 'Monospace' }],
      })),
    ];
    const content = {
      $schema: 'http://adaptivecards.io/schemas/adaptive-card.json',
      type: 'AdaptiveCard',
      version: '1.2',
      body,
      ...(alert.url && { actions: [{ type: 'Action.OpenUrl', title: 'Open in rc', url: alert.url }] }),
    };
    return json({
      type: 'message',
      attachments: [{ contentType: 'application/vnd.microsoft.card.adaptive', contentUrl: null, content }],
    });
  },
  ntfy(alert) {
    const [heading, details] = parts(alert);
    const tags = NTFY_TAGS[alert.event];
    // From 4,096 bytes up, a message would become an attachment.
    return {
      headers: {
        'content-type': 'text/plain; charset=utf-8',
        title: heading.replace(/[^ -~]/gu, '?'),
        tags,
        ...(alert.url && { click: alert.url }),
      },
      body: ending(details, 4000, inert),
    };
  },
};

export function payloadOf(format: WebhookFormat, alert: Alert): Payload {
  return FORMATS[format](alert);
}

export function addressOf(webhook: string): string {
  const url = new URL(webhook);
  // Discord otherwise answers before it has saved the message, and keeps a failure to itself.
  if (/(?:^|\.)discord(?:app)?\.com$/.test(url.hostname)) url.searchParams.set('wait', 'true');
  return url.href;
}
