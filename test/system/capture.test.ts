import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Capture, joinPieces } from '../../src/system/capture.ts';

test('a capture keeps what slicing the whole stream would', () => {
  const property = fc.property(
    fc.integer({ min: 1, max: 12 }),
    fc.array(fc.uint8Array({ maxLength: 40, size: 'max' })),
    (limit, chunks) => {
      const capture = new Capture(limit);
      for (const chunk of chunks) capture.append(Buffer.from(chunk));
      const whole = Buffer.concat(chunks);
      const cut = whole.length - 2 * limit;
      const ends = [whole.subarray(0, limit), Buffer.from(`\n[rc: ${cut} bytes cut]\n`), whole.subarray(-limit)];
      expect(joinPieces(capture.pieces())).toEqual(cut > 0 ? Buffer.concat(ends) : whole);
    },
  );
  fc.assert(property, { seed: 4, numRuns: 1000 });
});
