// The caller's crontab, or another user's, through the crontab program.

import { RcError } from '../errors.ts';
import { requireProgram } from '../system/programs.ts';
import { startProgram } from '../system/run-program.ts';
import { decode, encode } from '../text/bytes.ts';

async function crontab(
  argument: string,
  input: Buffer,
  user: string | undefined,
): Promise<{ failed: boolean; stdout: string; stderr: string }> {
  const program = requireProgram('crontab', 'for this (without cron, use "rc daemon" or the systemd timer)');
  const options = { input, encoding: 'buffer', stripFinalNewline: false, env: { LC_ALL: 'C' } } as const;
  const { failed, stdout, stderr } = await startProgram([program, ...(user ? ['-u', user] : []), argument], options);
  return { failed, stdout: decode(Buffer.from(stdout)), stderr: Buffer.from(stderr).toString().trim() };
}

export async function readCrontab(user?: string): Promise<string> {
  const { failed, stdout, stderr } = await crontab('-l', Buffer.alloc(0), user);
  if (!failed) return stdout;
  // Taking any other failure for an empty crontab would wipe the real one.
  if (/no crontab|can't open '[^']*': No such file/i.test(stderr)) return '';
  throw new RcError(`cannot read the crontab: ${stderr || '"crontab -l" failed'}`);
}

export async function writeCrontab(text: string, user?: string): Promise<void> {
  const { failed, stderr } = await crontab('-', encode(text), user);
  if (failed) throw new RcError(`cannot write the crontab: ${stderr || '"crontab -" failed'}`);
}
