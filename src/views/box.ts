import type { Outcome } from '../schedule/cause.ts';
import { outcomeInWords } from '../schedule/cause-words.ts';
import { type JobName, jobTitle } from '../schedule/job-name.ts';
import type { KeptOutput } from '../system/output.ts';
import { lastLines } from '../system/output-lines.ts';
import { printable } from '../text/printable.ts';
import type { Mask } from '../text/secrets.ts';

const WIDTH = 78;
/** A recorded run's box names the command that shows the rest. For any other, the box is all there is. */
const LINES = { recorded: 100, unrecorded: 1000 };

const rule = (label = ''): string => (label ? `+-- ${label} ` : '+').padEnd(WIDTH, '-');

export function failureBox(
  run: JobName & Outcome,
  output: KeptOutput,
  outputCommand: string | undefined,
  mask: Mask,
): string {
  const lines = lastLines(output, outputCommand ? LINES.recorded : LINES.unrecorded, mask);
  const streams = lines.flatMap(({ stream, text }, i) => [
    ...(stream === lines[i - 1]?.stream ? [] : [rule(stream)]),
    `| ${text}`,
  ]);
  const footer = outputCommand && streams.length > 0 ? [rule(), `| See also: ${printable(outputCommand)}`] : [];
  return [rule(), `| rc: ${jobTitle(run)} ${outcomeInWords(run)}`, ...streams, ...footer, rule(), ''].join('\n');
}
