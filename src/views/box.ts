import type { StoredOutput } from '../history/records/output.ts';
import type { Outcome } from '../schedule/cause.ts';
import { outcomeInWords } from '../schedule/cause-words.ts';
import { type JobName, jobTitle } from '../schedule/job-name.ts';
import { joinPieces, type Output, STREAMS } from '../system/capture.ts';
import { printable } from '../text/printable.ts';
import type { Mask } from '../text/secrets.ts';
import { lastLines } from '../text/tail.ts';

const WIDTH = 78;
/** A recorded run's box names the command that shows the rest. For any other, the box is all there is. */
const LINES = { recorded: 100, unrecorded: 1000 };

const rule = (label = ''): string => (label ? `+-- ${label} ` : '+').padEnd(WIDTH, '-');

export function keptOutput(output: Output): StoredOutput {
  return { stdout: joinPieces(output.stdout.pieces()), stderr: joinPieces(output.stderr.pieces()) };
}

export function failureBox(
  run: JobName & Outcome,
  output: StoredOutput,
  outputCommand: string | undefined,
  mask: Mask,
): string {
  const streams = STREAMS.flatMap((stream) => {
    const lines = lastLines(output[stream], outputCommand ? LINES.recorded : LINES.unrecorded, mask);
    return lines.length > 0 ? [rule(stream), ...lines.map((line) => `| ${line}`)] : [];
  });
  const footer = outputCommand && streams.length > 0 ? [rule(), `| See also: ${printable(outputCommand)}`] : [];
  return [rule(), `| rc: ${jobTitle(run)} ${outcomeInWords(run)}`, ...streams, ...footer, rule(), ''].join('\n');
}
