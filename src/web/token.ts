import { randomBytes } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { quietly, RcError } from '../errors.ts';
import { prepareState } from '../history/database.ts';
import type { Instance } from '../instance/instance.ts';

const LEAST_TOKEN_LENGTH = 8;

/** rc_serve_token, or else a random one that is kept in the private state. `file` is where. */
export function serveToken({ configuration, locations }: Instance): { token: string; file: string | null } {
  const given = configuration.variables.get('rc_serve_token')?.value.trim();
  if (given && (given.length < LEAST_TOKEN_LENGTH || /[^!-~]/.test(given)))
    throw new RcError(
      `rc_serve_token must be at least ${LEAST_TOKEN_LENGTH} printable ASCII characters, with no blank`,
    );
  if (given) return { token: given, file: null };
  prepareState(locations);
  const file = join(locations.state, 'serve-token');
  const kept = quietly(() => readFileSync(file, 'utf8').trim());
  if (kept) return { token: kept, file };
  const token = randomBytes(24).toString('base64url');
  writeFileSync(file, `${token}\n`, { mode: 0o600 });
  return { token, file };
}
