import { printable } from '../../text/printable.ts';
import type { Alert } from '../alert.ts';
import { linkedText } from '../alert.ts';

/** The longest line that mail may have is 998 bytes. */
const MAX_LINE_BYTES = 900;

function foldLong(line: string): string[] {
  return Buffer.byteLength(line) <= MAX_LINE_BYTES ? [line] : (line.match(/.{1,200}/gu) ?? []);
}

export function subjectLine(text: string): string {
  return `rc: ${printable(text.split('\n', 1)[0] ?? '')
    .replace(/[^ -~]/gu, '?')
    .slice(0, 200)}`;
}

/** "a@x b@y" is two addresses, while "Ops Team <a@x>" is one. */
export function addressList(recipients: string): string {
  const to = printable(recipients);
  return to.includes('<') ? to : to.split(/[ ,]+/).join(', ');
}

/** A message for `sendmail -t`. Whatever a header is made of, it stays one line. */
export function mailFor(alert: Alert, recipients: string, from = ''): string {
  const text = linkedText(alert);
  return [
    ...(from ? [`From: ${printable(from)}`] : []),
    `To: ${addressList(recipients)}`,
    `Subject: ${subjectLine(text)}`,
    'Auto-Submitted: auto-generated',
    'MIME-Version: 1.0',
    'Content-Type: text/plain; charset=utf-8',
    'Content-Transfer-Encoding: 8bit',
    '',
    ...text.split('\n').flatMap(foldLong),
  ].join('\n');
}
