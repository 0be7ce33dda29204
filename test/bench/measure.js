// Times commands in turns with their yardsticks, and prints a row for each result.
import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';

// Loading extra certificates doubles Node's start, which would flatter every ratio.
const { NODE_EXTRA_CA_CERTS, NODE_OPTIONS, RC_PREFIX, ...rest } = process.env;
export const env = rest;

export const preload = (name) => ['--require', fileURLToPath(new URL(name, import.meta.url))];

/** A command is its words, or a function that gives those of the next round. */
export function run(command) {
  const [file, ...args] = typeof command === 'function' ? command() : command;
  const start = performance.now();
  const { status, stderr, error } = spawnSync(file, args, { env, stdio: ['ignore', 'ignore', 'pipe'] });
  if (status !== 0) throw new Error(`${file} ${args.join(' ')} failed: ${error ?? stderr}`);
  return { ms: performance.now() - start, stderr: String(stderr) };
}

export const median = (values) => values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)];

export function row(label, figures, result, limit, unit) {
  const target = limit === undefined ? '' : `  (target ${limit}${unit})${result > limit ? ' MISSED' : ''}`;
  console.log(
    `${label.padEnd(62)}${figures.padStart(18)}${`${result.toFixed(unit === 'x' ? 2 : 0)}${unit}`.padStart(9)}${target}`,
  );
}

export function compare(label, work, yardstick, limit, rounds) {
  const pairs = Array.from({ length: rounds + 1 }, () => [run(work).ms, run(yardstick).ms]).slice(1);
  const [ours, theirs] = [0, 1].map((side) => median(pairs.map((pair) => pair[side])));
  row(label, `${ours.toFixed(0)} / ${theirs.toFixed(0)} ms`, ours / theirs, limit, 'x');
}

/** The peak memory and the CPU time of a Node process. */
export const usage = ([node, ...args]) => JSON.parse(run([node, ...preload('usage.cjs'), ...args]).stderr);

export const peakMemory = (label, command, limit) =>
  row(`${label}: memory`, '', usage(command).megabytes, limit, ' MB');
