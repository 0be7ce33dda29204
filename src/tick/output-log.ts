// rc daemon --output: each line that a job prints, as an entry of the log. The job never waits for the log's reader.

import type { Supervision } from '../executor/shell.ts';
import { STREAMS, type StreamName } from '../system/capture.ts';
import { isStdoutBehind, type Log } from '../system/log.ts';
import { maskOfRun } from '../system/output.ts';
import type { Mask } from '../text/secrets.ts';
import { screenLines } from '../text/terminal.ts';

/** A longer line is broken, so that one without an end costs no memory. */
const MAX_LINE_BYTES = 16 * 1024;
const NEWLINE = 0x0a;
/** Of one chunk. Entries are written only after the chunk, so until then nothing shows that the reader lags. */
const MAX_BURST = 20_000;

/** How far to either side of a break a secret is looked for. */
const MARGIN_BYTES = 4096;

/** The last place up to `limit` at which a break splits no secret and no character. */
function breakBefore(bytes: Buffer, limit: number, mask: Mask): number {
  const shown = (from: number, to: number): string => mask(bytes.toString('utf8', from, to));
  const [from, to] = [limit - 2 * MARGIN_BYTES, limit + MARGIN_BYTES];
  const whole = shown(from, to);
  for (let at = limit; at > limit - MARGIN_BYTES; at -= 61) if (shown(from, at) + shown(at, to) === whole) return at;
  return limit;
}

export function outputLogger(log: Log, general: Mask): { add: NonNullable<Supervision['onOutput']>; end(): void } {
  let mask = general;
  const partial = { stdout: Buffer.alloc(0), stderr: Buffer.alloc(0) };
  let dropped = 0;
  const tellDropped = (): void => {
    if (dropped > 0)
      log.warn('output left out of the log, which is read too slowly; see rc output', { lines: dropped });
    dropped = 0;
  };
  const write = (stream: StreamName, line: Buffer): void => {
    tellDropped();
    log.info('output', { stream, line: mask(screenLines(line.toString()).join(' ')) });
  };
  return {
    add(stream, chunk, output) {
      mask = maskOfRun({ secrets: output.secrets() }, general);
      const bytes = Buffer.concat([partial[stream], chunk]);
      let [start, room] = [0, isStdoutBehind() ? 0 : MAX_BURST];
      for (;;) {
        const found = bytes.indexOf(NEWLINE, start);
        const isWhole = found >= 0 && found - start <= MAX_LINE_BYTES + MARGIN_BYTES;
        if (!isWhole && bytes.length - start <= MAX_LINE_BYTES + MARGIN_BYTES) break;
        const limit = start + MAX_LINE_BYTES;
        const end = isWhole ? found : room > 0 ? breakBefore(bytes, limit, mask) : limit;
        if (room-- > 0) write(stream, bytes.subarray(start, end));
        else dropped++;
        start = end + Number(isWhole);
      }
      partial[stream] = bytes.subarray(start);
    },
    end() {
      for (const stream of STREAMS) if (partial[stream].length > 0) write(stream, partial[stream]);
      tellDropped();
    },
  };
}
