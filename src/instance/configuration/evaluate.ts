// One pass of bash over the configuration. An idle tick may need it, and has no time to load execa. It runs no
// section, so it uses Node's own spawn.
import { spawn } from 'node:child_process';
import { readAsset } from '../../assets.ts';
import { settlesWithin } from '../../system/clock.ts';
import { signal } from '../../system/processes.ts';
import { bashCommand } from '../../system/programs.ts';
import { decode, encode } from '../../text/bytes.ts';
import { withoutSecrets } from '../../text/printable.ts';
import { quote } from '../../text/quote.ts';
import { parseDeclarations, type Variable } from '../shell/declarations.ts';
import type { Source } from '../source.ts';

export interface ShellState {
  variables: Map<string, Variable>;
  umask: string;
}

export interface StepResult {
  outcome: 'finished' | 'unfinished' | 'exited' | 'hung';
  /** What the step wrote to stderr. Bash's own messages carry the line of the step's file. */
  messages: { line: number | undefined; text: string }[];
}

export interface Evaluation {
  /** One for each step that began. */
  results: StepResult[];
  /** Missing if a step ended the shell. */
  end?: { before: ShellState; after: ShellState; functions: string };
}

export const STEP_LIMIT_SECONDS = 10;

export interface Watch {
  /** Called with a step's index once it has taken `stallMs`. What it returns is called if the step then ends. */
  onStall(step: number): () => void;
  stallMs: number;
  /** Ends the pass, whose result is then of no use. */
  cancel: AbortSignal | undefined;
}

const SHELL_NAME = 'rc-configuration';
const MAX_REPORT_BYTES = 64 * 1024 * 1024;
const FIELDS = { start: 2, step: 3, end: 3 };

/** Runs evaluate.sh until it has reported `expected` fields, ends, or stays at one step for too long. */
async function collect(
  input: Buffer,
  env: NodeJS.ProcessEnv,
  expected: number,
  watch?: Watch,
): Promise<[string[], boolean]> {
  const [bash, ...flags] = bashCommand();
  const script = `${readAsset('src/instance/configuration/functions.sh')}\n${readAsset('src/instance/configuration/evaluate.sh')}`;
  const child = spawn(bash, [...flags, '-c', script, SHELL_NAME, String(input.length)], {
    env,
    stdio: ['pipe', 'pipe', 'ignore'],
    detached: true,
  });
  const chunks: Buffer[] = [];
  let [fields, size] = [0, 0];
  let [timer, stallTimer]: (NodeJS.Timeout | undefined)[] = [];
  let onProgress: (() => void) | undefined;
  const hung = await new Promise<boolean>((resolve, reject) => {
    timer = setTimeout(resolve, STEP_LIMIT_SECONDS * 1000, true);
    if (watch) {
      const stall = (): void => {
        onProgress = watch.onStall(Math.floor((fields - FIELDS.start) / FIELDS.step));
      };
      stallTimer = setTimeout(stall, watch.stallMs);
      watch.cancel?.addEventListener('abort', () => resolve(true));
    }
    // A process that the configuration left in the background may keep the pipe open.
    const drained = new Promise((done) => child.stdout.on('close', done));
    child.on('error', reject).on('exit', () => settlesWithin(drained, 1000).then(() => resolve(false)));
    child.stdout.on('data', (chunk: Buffer) => {
      chunks.push(chunk);
      size += chunk.length;
      if (size > MAX_REPORT_BYTES) resolve(true);
      for (let at = chunk.indexOf(0); at >= 0; at = chunk.indexOf(0, at + 1)) fields++;
      if (fields >= expected) resolve(false);
      if (!chunk.includes(0)) return;
      onProgress?.();
      for (const running of [timer, stallTimer]) running?.refresh();
    });
    // If bash stops reading, the missing fields tell so.
    child.stdin.on('error', () => {}).end(input);
  }).finally(() => {
    for (const running of [timer, stallTimer]) clearTimeout(running);
  });
  if (hung && child.pid) signal(-child.pid, 'SIGKILL');
  child.stdout.destroy();
  return [Buffer.concat(chunks).toString('latin1').split('\0'), hung];
}

function messagesOf(errors: string, step: Source, firstLine: number): StepResult['messages'] {
  const lines = withoutSecrets(decode(Buffer.from(errors.slice(0, 4096), 'latin1'))).split('\n');
  const lastLine = step.line + step.text.trimEnd().split('\n').length - 1;
  return lines.filter(Boolean).map((message) => {
    const [, line, text = message] = new RegExp(`^${SHELL_NAME}: (?:eval: )?\\S+ (\\d+): (.*)`).exec(message) ?? [];
    const own = line === undefined ? undefined : step.line + Number(line) - firstLine - 1;
    return { line: own && Math.max(step.line, Math.min(own, lastLine)), text };
  });
}

export interface KeptEvaluation {
  steps: Source[];
  result: Evaluation;
}

let offered: KeptEvaluation | undefined;

/** The next pass takes this result if it has the same steps, so that their commands run once in a call of rc. */
export function offerEvaluation(kept: KeptEvaluation | undefined): void {
  offered = kept;
}

export async function evaluate(steps: Source[], env: NodeJS.ProcessEnv, watch?: Watch): Promise<Evaluation> {
  const kept = offered;
  offered = undefined;
  if (kept?.steps.length === steps.length && kept.steps.every(({ text }, i) => text === steps[i]?.text))
    return kept.result;
  const input = encode(`__rc_steps=(${steps.map((step) => quote(step.text)).join(' ')})`);
  const endAt = FIELDS.start + steps.length * FIELDS.step;
  const [fields, hung] = await collect(input, env, endAt + FIELDS.end, watch);
  const results = steps.flatMap((step, i): StepResult[] => {
    const at = FIELDS.start + i * FIELDS.step;
    const [firstLine, errors, finished] = fields.slice(at, at + FIELDS.step);
    if (errors === undefined) return [];
    const outcome = finished === 'yes' ? 'finished' : finished ? 'unfinished' : hung ? 'hung' : 'exited';
    return [{ outcome, messages: errors ? messagesOf(errors, step, Number(firstLine)) : [] }];
  });
  if (fields.length <= endAt + FIELDS.end) return { results };
  const stateAt = (at: number): ShellState => ({
    variables: parseDeclarations(fields[at] ?? ''),
    umask: (fields[at + 1] ?? '').trim(),
  });
  const functions = decode(Buffer.from(fields[endAt + 2] ?? '', 'latin1'));
  return { results, end: { before: stateAt(0), after: stateAt(endAt), functions } };
}
