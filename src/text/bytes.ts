// Shell text is bytes. Those that are not UTF-8 travel through strings as the lone surrogates
// U+DC80..U+DCFF, which no decoded text contains, and come out again as they went in.
import { isUtf8 } from 'node:buffer';

const ESCAPE_BASE = 0xdc00;

export function decode(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  return bytes.toString('latin1').replace(/[\x80-\xff]+/g, (run) => {
    const piece = Buffer.from(run, 'latin1');
    return isUtf8(piece) ? piece.toString() : Array.from(piece, (b) => String.fromCharCode(ESCAPE_BASE + b)).join('');
  });
}

export function encode(text: string): Buffer {
  const parts = text.split(/([\udc80-\udcff])/u);
  if (parts.length === 1) return Buffer.from(text);
  return Buffer.concat(
    parts.map((part, i) => (i % 2 ? Buffer.of(part.charCodeAt(0) - ESCAPE_BASE) : Buffer.from(part))),
  );
}
