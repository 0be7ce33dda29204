// The fields of a form that was posted. These are the only bodies that the server reads.

import type { Context } from 'hono';
import { usageError } from '../errors.ts';
import type { Fields } from './site.ts';

const MAX_BYTES = 16_384;

export async function readForm(c: Context): Promise<Fields> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of c.req.raw.body ?? []) {
    size += chunk.length;
    if (size > MAX_BYTES) throw usageError(`a form may have at most ${MAX_BYTES} bytes`);
    chunks.push(chunk);
  }
  const type = c.req.header('content-type');
  // A pause whose duration was not understood would have no end.
  if (size > 0 && type && !/^application\/x-www-form-urlencoded\b/i.test(type))
    throw usageError('a form must be sent as application/x-www-form-urlencoded');
  return Object.fromEntries(new URLSearchParams(Buffer.concat(chunks).toString()));
}
