// rc writes to its descriptors directly. process.stdout would switch a pipe to non-blocking mode, and a
// nested rc shares that pipe with the section that called it.
import { write, writeSync } from 'node:fs';
import { promisify } from 'node:util';
import { causeOf, codeOf, Status } from '../errors.ts';
import { encode } from '../text/bytes.ts';
import { printableLines } from '../text/printable.ts';
import { sleep, sleepSync } from './clock.ts';

export const STDOUT = 1;
export const STDERR = 2;

const closed = new Set<number>();

export function isClosed(fd: number): boolean {
  return closed.has(fd);
}

/** A reader that has left is no error. Any other failure to write is told once, and fails the command. */
function giveUp(fd: number, error: unknown): void {
  closed.add(fd);
  if (fd !== STDOUT || ['EPIPE', 'ECONNRESET'].includes(codeOf(error))) return;
  printError(`cannot write the output: ${causeOf(error)}`);
  process.exitCode = Status.problem;
}

export function print(data: string | Buffer, fd: number = STDOUT): void {
  const bytes = typeof data === 'string' ? encode(data) : data;
  for (let done = 0; done < bytes.length && !closed.has(fd); ) {
    try {
      done += writeSync(fd, bytes, done);
    } catch (error) {
      if (codeOf(error) === 'EAGAIN') sleepSync(2);
      else giveUp(fd, error);
    }
  }
}

/** Like `print`, but timers and signals go on while a slow reader holds the data up. */
export async function forward(bytes: Buffer, fd: number): Promise<void> {
  for (let done = 0; done < bytes.length && !closed.has(fd); ) {
    try {
      done += (await promisify(write)(fd, bytes, done, bytes.length - done)).bytesWritten;
    } catch (error) {
      if (codeOf(error) === 'EAGAIN') await sleep(2);
      else giveUp(fd, error);
    }
  }
}

export function printJson(value: unknown): void {
  print(`${JSON.stringify(value, null, 2)}\n`);
}

function printMessage(prefix: string, message: string): void {
  print(`${prefix} ${printableLines(message).join('\n')}\n`, STDERR);
}

export const printNote = (message: string): void => printMessage('rc:', message);
export const printWarning = (message: string): void => printMessage('rc:WARNING:', message);
export const printError = (message: string): void => printMessage('rc:ERROR:', message);
