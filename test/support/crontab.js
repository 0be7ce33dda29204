// An instance with a crontab program of its own.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { makeInstance, writeFile } from './instance.ts';

const FAKE_CRONTAB = `#!/bin/sh
[ ! -e "$HOME/denied" ] || { echo "You are not allowed to use this program" >&2; exit 1; }
[ "$1" != -u ] || { [ "$2" = "$(id -un)" ] || own=-$2; shift 2; }
[ "$1" = -l ] || exec cat >"$HOME/crontab$own"
cat "$HOME/crontab$own" 2>/dev/null || { echo "no crontab for you" >&2; exit 1; }
`;

export function withCrontab(content, packages, options) {
  const t = makeInstance(packages, options);
  const file = join(t.base, 'crontab');
  writeFile(join(t.base, 'path/crontab'), FAKE_CRONTAB, 0o755);
  if (content !== undefined) writeFile(file, content);
  return { ...t, crontab: () => readFileSync(file) };
}
