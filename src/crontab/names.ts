// Names a job after what its command does.

import { basename } from 'node:path';
import { isLeftover, nameLike } from '../instance/discovery.ts';
import { variablePrefix } from '../instance/rc-file.ts';
import { withoutSecrets } from '../text/printable.ts';
import { isGuard, simpleCommands } from './commands.ts';
import type { CronEntry } from './parse.ts';

/** A higher rank says more about the job. */
interface Candidate {
  name: string;
  rank: number;
  /** The arguments of the command that has given the name. */
  words?: string[];
}

const set = (words: string): Set<string> => new Set(words.split(' '));

/** They only prepare for the command that matters. */
const PREPARATIONS = set('cd . source export umask ulimit set sleep true : exit eval pgrep pidof mountpoint');
/** They say something only where nothing else does. */
const PLUMBING = set(
  'date cat echo printf tee logger mail mailx sendmail grep egrep sed awk sort head tail tr xargs gzip bzip2 xz ts touch mkdir chmod chown',
);
const INTERPRETER = /^(?:(?:ba|da|z|k|a)?sh|perl|php[\d.]*|python[\d.]*|node|ruby|java|Rscript|lua|deno|bun)$/;

/** Programs that run the rest of their words: their options that take a value, and how many operands come first. */
const WRAPPERS: Record<string, [valued: RegExp, operands: number]> = {
  ...Object.fromEntries(
    [...set('exec nohup chronic cronic time setsid command npx run-one stdbuf')].map((name) => [name, [/^$/, 0]]),
  ),
  env: [/^-[uC]$/, 0],
  nice: [/^-n$/, 0],
  ionice: [/^-[cn]$/, 0],
  sudo: [/^-[ugC]$/, 0],
  doas: [/^-u$/, 0],
  runuser: [/^-[ug]$/, 0],
  'systemd-cat': [/^-[tp]$/, 0],
  timeout: [/^-[ks]$/, 1],
  flock: [/^-[wE]$|^--(?:timeout|wait)$/, 1],
  chroot: [/^$/, 1],
  ssh: [/^-[piolF]$/, 1],
  ...Object.fromEntries([...set('bundle poetry pipenv uv')].map((name) => [name, [/^$/, 1]])),
};
const CONTAINERS = set('docker podman docker-compose kubectl lxc incus');
const CONTAINER_OPTIONS =
  /^-[uewvfpnc]$|^--(?:user|env|env-file|workdir|volume|file|name|network|namespace|project-name|entrypoint)$/;
/** Their first operands name the task. */
const RUNNERS = set(
  'artisan rake rails manage console drush wp occ magento make npm yarn pnpm composer systemctl service django-admin flask mix',
);
const RUNNER_VERBS = set('run run-script runner start exec');
/** Names that mean something only with that of their directory. */
const VAGUE = set('run cron main index start script job task app cli daily hourly weekly monthly');

function operandsOf(words: string[], valued: RegExp): string[] {
  let at = 0;
  while (/^-|^\w+=/.test(words[at] ?? '')) at += valued.test(words[at] ?? '') ? 2 : 1;
  return words.slice(at);
}

function fromPath(path: string): string {
  const parts = path
    .split('/')
    .filter((part) => /\w/.test(part) && !/^(?:s?bin|usr|local|opt|scripts?|\$.*)$/.test(part));
  const name = (parts.at(-1) ?? basename(path)).replace(/\.(?:sh|bash|py|pl|php|rb|js|mjs|jar|R|cgi|aspx?|html?)$/, '');
  return VAGUE.has(name) && parts.length > 1 ? `${parts.at(-2)}-${name}` : name;
}

function candidateOf(written: string[], depth: number): Candidate | undefined {
  const [path, ...rest] = operandsOf(written, /^$/);
  // A percent sign may have cut "$((RANDOM % 60))" short.
  if (path === undefined || depth > 12 || /^\$?\{?S?RANDOM\b/.test(path)) return undefined;
  const program = basename(path).replace(/\.(?:py|php|phar)$/, '');
  const script = rest[rest.findIndex((word) => /^-[a-z]*c$|^--command$/.test(word)) + 1 || rest.length];
  if (script && /^(?:su|runuser|\w{0,2}sh)$/.test(program) && program !== 'ssh') return bestOf(script, depth + 1);
  const wrapper = Object.hasOwn(WRAPPERS, program) ? WRAPPERS[program] : undefined;
  if (wrapper) {
    const inner = operandsOf(rest, wrapper[0])
      .slice(wrapper[1])
      .filter((word, i) => i > 0 || word !== '-c');
    return inner.length === 1 ? bestOf(inner[0] ?? '', depth + 1) : candidateOf(inner, depth + 1);
  }
  if (CONTAINERS.has(program)) {
    const at = rest.findIndex((word) => word === 'exec' || word === 'run');
    const [container = rest.filter((word) => /^[a-z]+$/.test(word)).join('-'), ...inner] =
      at < 0 ? [] : operandsOf(rest.slice(at + 1), CONTAINER_OPTIONS);
    return (
      candidateOf(inner, depth + 1) ?? {
        name: at < 0 ? `${program}-${container}` : fromPath(container.split(':')[0] ?? ''),
        rank: 2,
      }
    );
  }
  if (INTERPRETER.test(program)) {
    const isInline = rest.slice(0, 3).some((word) => /^-[a-z]?[ecr]$/.test(word));
    return isInline
      ? { name: program, rank: 0 }
      : (candidateOf(operandsOf(rest, /^-(?:d|cp)$/), depth + 1) ?? { name: program, rank: 0 });
  }
  const operands = rest.filter((word) => !/^-|=/.test(word));
  const task = RUNNERS.has(program) ? operands.filter((word) => !RUNNER_VERBS.has(word)).slice(0, 2) : [];
  if (task.length > 0)
    return { name: task.filter((word, i) => i === 0 || /^[a-z][\w.-]*$/.test(word)).join('-'), rank: 2 };
  const url = /^(?:curl|wget|lynx|fetch|GET|http)$/.test(program)
    ? /^(?:\w+:\/\/)?(?:[^@/]*@)?([^/?#:]+)[^/?#]*([^?#]*)/.exec(
        rest.find((word) => word.includes('://')) ?? operands.at(-1) ?? '',
      )
    : null;
  // A last part that is a token must not end up in a name.
  if (url)
    return { name: fromPath(url[2]?.replace(/\/[\w-]*\d[\w-]{15,}/g, '') ?? '') || (url[1] ?? program), rank: 2 };
  if (program === 'run-parts') return { name: basename(operands[0] ?? program).replace(/^cron\./, ''), rank: 2 };
  if (program === 'find' && operands[0])
    return {
      name: `${rest.includes('-delete') || rest.includes('rm') ? 'clean' : 'find'}-${basename(operands[0])}`,
      rank: 2,
    };
  return PREPARATIONS.has(program) ? undefined : { name: fromPath(path), rank: PLUMBING.has(program) ? 1 : 2 };
}

function bestOf(line: string, depth: number): Candidate | undefined {
  const candidates = simpleCommands(line).flatMap((command) =>
    isGuard(command)
      ? []
      : [candidateOf(command.words, depth) ?? []].flat().map((one) => ({ words: command.words, ...one })),
  );
  return candidates.filter(({ name }) => /[a-z]/i.test(name)).sort((a, b) => b.rank - a.rank)[0];
}

/** The nearest thing to `text` that can name a package, its variables and its section. */
export function asJobName(text: string): string {
  const name = nameLike(text)
    .toLowerCase()
    .replace(/^[^a-z]+/, '')
    .replaceAll('+', '-')
    .slice(0, 32)
    .replace(/[.-]+$/, '');
  return (isLeftover(name) ? name.replaceAll('.', '-') : name) || 'job';
}

export function nameOfCommand(command: string): string {
  // The section's name gets a "cron-" of its own.
  return asJobName((bestOf(command, 0)?.name ?? '').replaceAll('.', '-').replace(/^cron-(?=[a-z])/i, ''));
}

/** The parts of a command's arguments that could tell it from another. Nothing that may be a secret is among them. */
function tellingWords(command: string): string[] {
  const words = bestOf(withoutSecrets(command), 0)?.words ?? [];
  return words
    .filter((word, i) => !word.includes('***') && !word.startsWith('$') && !/^-[pu]$/.test(words[i - 1] ?? ''))
    .flatMap((word) =>
      word
        .replace(/^-[pu].+|^\w+:\/\/(?:[^/]*@)?/, '')
        .split(/[/?&\s]/)
        .reverse(),
    )
    .map((part) => part.replace(/^.*=|^-+/g, '').replace(/\.[a-z]{1,4}$/, ''))
    .filter((part) => /^[\w.:-]{1,24}$/.test(part) && !/^(?=.*\d).{16,}/.test(part));
}

/** The names of a crontab's lines. Those that share a program are named by an argument in which they differ. */
export function namesOfEntries({ entries, jobName }: { entries: CronEntry[]; jobName?: string | undefined }): string[] {
  const groups = new Map<string, number[]>();
  const names = entries.map((entry, i) => {
    const own = nameOfCommand(entry.command);
    const inFile = jobName && (entries.length === 1 || asJobName(jobName) === own ? jobName : `${jobName}-${own}`);
    const name = asJobName(entry.name ?? inFile ?? own);
    groups.get(name)?.push(i) ?? groups.set(name, [i]);
    return name;
  });
  for (const [name, members] of groups) {
    if (members.length === 1) continue;
    const words = members.map((i) => [...new Set(tellingWords(entries[i]?.command ?? ''))]);
    const counts = new Map<string, number>();
    for (const word of words.flat()) counts.set(word, (counts.get(word) ?? 0) + 1);
    // The rarest word tells most, and one with letters more than a number.
    const worth = (word: string): number => 2 * (counts.get(word) ?? 0) + Number(!/[a-z]{2}/i.test(word));
    members.forEach((i, member) => {
      const [word] = (words[member] ?? [])
        .filter((one) => counts.get(one) !== members.length)
        .sort((a, b) => worth(a) - worth(b));
      if (word) names[i] = asJobName(`${name.slice(0, Math.max(12, 31 - word.length))}-${word.replaceAll('.', '-')}`);
    });
  }
  return names;
}

/** Returns a function that hands out names which are not yet taken. `otherwise` is tried before a number. */
export function namerBeside(taken: string[]): (wanted: string, otherwise?: string) => string {
  const used = new Set(taken.map(variablePrefix));
  const counts = new Map<string, number>();
  return (wanted, otherwise) => {
    let name = otherwise && used.has(variablePrefix(wanted)) ? `${wanted}-${otherwise}` : wanted;
    while (used.has(variablePrefix(name)))
      name = `${wanted}-${counts.set(wanted, (counts.get(wanted) ?? 1) + 1).get(wanted)}`;
    used.add(variablePrefix(name));
    return name;
  };
}
