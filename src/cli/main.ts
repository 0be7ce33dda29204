import { CommanderError } from 'commander';
import { causeOf, RcError, Status } from '../errors.ts';
import { type KeptEvaluation, offerEvaluation } from '../instance/configuration/evaluate.ts';
import { printError } from '../system/streams.ts';
import { dispatch } from './program.ts';

function statusOf(error: unknown): number {
  // Commander has already printed its message, or the help.
  if (error instanceof CommanderError) return error.exitCode === 0 ? Status.ok : Status.usage;
  printError(error instanceof Error && 'path' in error ? `${error.path}: ${causeOf(error)}` : causeOf(error));
  return error instanceof RcError ? error.status : Status.problem;
}

/** Runs one command line, and returns its exit status. */
export function execute(words: string[]): Promise<number> {
  return dispatch(words).catch(statusOf);
}

export async function main(words: string[], evaluation?: KeptEvaluation): Promise<void> {
  process.on('uncaughtException', (error) => process.exit(statusOf(error)));
  offerEvaluation(evaluation);
  const status = await execute(words);
  if (status !== Status.ok) process.exitCode = status;
}
