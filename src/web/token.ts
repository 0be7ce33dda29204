import { randomBytes } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { quietly, RcError } from '../errors.ts';
import { prepareState } from '../history/database.ts';
import type { Instance } from '../instance/instance.ts';

const LEAST_TOKEN_LENGTH = 8;

/** rc_serve_token, or else a random one that is kept in the private state. */
export function serveToken({ configuration, locations }: Instance): string {
  const given = configuration.variables.get('rc_serve_token')?.value.trim();
  if (given && (given.length < LEAST_TOKEN_LENGTH || /[^!-~]/.test(given)))
    throw new RcError(
      `rc_serve_token must be at least ${LEAST_TOKEN_LENGTH} printable ASCII characters, with no blank`,
    );
  if (given) return given;
  prepareState(locations);
  const file = join(locations.state, 'serve-token');
  const kept = quietly(() => readFileSync(file, 'utf8').trim());
  if (kept) return kept;
  const token = randomBytes(24).toString('base64url');
  writeFileSync(file, `${token}\n`, { mode: 0o600 });
  return token;
}
