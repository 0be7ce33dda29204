// To bash, a command `%stop` is a job to resume: it complains and goes on. One that was not seen as a reference must
// fail the run.

import { sectionsRunBy, type Task } from '../instance/order.ts';
import type { Section } from '../instance/rc-file.ts';
import type { Output } from '../system/output.ts';
import { decode, encode } from '../text/bytes.ts';
import type { Ending } from './shell.ts';

/** Wherever such a word might be a command, as in an eval, it gets an alias. Bash decides where it is one. */
export function strayGuards(sections: (Section | undefined)[]): string {
  const texts = sections.flatMap((one) => (one && !one.interpreter ? one.body.text : []));
  const candidate =
    /(?:^|[;&|(){`!]|\b(?:eval|trap|if|then|elif|else|while|until|do|time)[ \t]['"]?)[ \t]{0,200}(%[A-Za-z_][\w.-]*)/gm;
  const words = new Set(texts.flatMap((text) => Array.from(text.matchAll(candidate), ([, word]) => word)));
  const aliases = Array.from(words, (word) => `${word}='__rc_stray ${word}'`);
  return words.size > 0 ? `shopt -s expand_aliases; alias ${aliases.join(' ')}\n` : '';
}

/** No alias catches a word that an expansion makes, as in `%$name`. That shows only in the complaint of bash's fg. */
export function unlessStray(ending: Ending, task: Task, output: Output): Ending {
  const { stderr } = output;
  const pieces = ending.status === 'ok' ? stderr.pieces().filter(({ data }) => data.includes(': fg: ')) : [];
  const lines = pieces.flatMap(({ data }) => decode(data).split('\n'));
  const complaint = lines.find((line) => line.startsWith(`${task.pkg.file}: `) && line.includes(': fg: '));
  if (!complaint || sectionsRunBy(task).some(({ body }) => /\bfg\b|\bset -\w*m/.test(body.text))) return ending;
  const place = complaint.slice(0, complaint.indexOf(': fg: '));
  stderr.append(encode(`rc:ERROR: ${place}: %NAME runs another section only as an indented line of its own\n`));
  return { status: 'failed', exitCode: 2, signal: null, cause: { kind: 'setup' } };
}
