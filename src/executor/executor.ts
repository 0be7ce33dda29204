// The one place where sections run: on demand, from the scheduler and from nested calls.
import { causeOf } from '../errors.ts';
import type { Instance } from '../instance/instance.ts';
import { nestingEnvironment } from '../instance/nesting.ts';
import type { Package, Section } from '../instance/rc-file.ts';
import { searchEnvironment } from '../instance/search-path.ts';
import { monotonic } from '../system/clock.ts';
import { bashCommand } from '../system/programs.ts';
import { encode } from '../text/bytes.ts';
import { type Berth, openBerth, type TempOptions } from './berth.ts';
import { Capture } from './capture.ts';
import { launchScript, prelude, sectionScript, shellLines } from './script.ts';
import { type Ending, type Output, runShell, type Supervision } from './shell.ts';
import { accountFor, freshEnvironment, isSelf, switchCommand, userOf } from './user.ts';

export interface Request extends Supervision {
  pkg: Package;
  section: Section;
  /** For --eval: changes to the environment that the section gets, and a descriptor for its own changes. */
  watch?: { environment: NodeJS.ProcessEnv; restore: string; fd: number };
}

/** Success and failure have one shape. A section that could not start has no exit code, and says why on stderr. */
export interface Result extends Ending {
  durationMs: number;
  output: Output;
}

export interface Executor {
  run(request: Request): Promise<Result>;
  /** Cleans up, and tells which directories --keep has kept. */
  close(): string[];
}

export interface ExecutorOptions extends TempOptions {
  debug?: boolean | undefined;
}

export function createExecutor(instance: Instance, options: ExecutorOptions = {}): Executor {
  const shared = encode(prelude(instance, options));
  const launch = shellLines('src/executor/launch.sh').join('; ');
  const inherited = searchEnvironment(instance.locations);
  const nesting = nestingEnvironment(instance.locations);
  // A berth costs three processes to make, so one whose pipes have no writer left is used again.
  const idle: Berth[] = [];
  const kept = new Set<string>();

  const start = async (request: Request, output: Output): Promise<Ending> => {
    const { pkg, section, watch } = request;
    const user = userOf(instance, section);
    const account = user === undefined ? undefined : accountFor(user);
    const stranger = account && !isSelf(account) ? account : undefined;
    const command = [...(account ? switchCommand(account) : []), ...bashCommand(), '-c', launch, pkg.file];
    const base = account ? { ...freshEnvironment(account), PATH: inherited.PATH } : inherited;
    const before = [
      stranger ? 'cd -- "$PWD" 2>/dev/null || cd /\n' : '',
      watch ? `${watch.restore}__rc_watch_environment\n` : '',
    ];
    const script = launchScript(sectionScript(instance, pkg, section), before.join(''), options.debug ?? false);
    const berth = idle.pop() ?? (await openBerth(shared, options));
    if (options.keep) kept.add(berth.dir);
    let isReusable = false;
    try {
      const { isQuiet, ...ending } = await runShell(berth, output, request, {
        command,
        env: { ...base, ...nesting, ...watch?.environment },
        script: { name: options.keep ? `${pkg.name}.${section.name}.sh` : 'section.sh', content: encode(script) },
        stranger,
        extraFd: watch?.fd,
      });
      // Another user could have kept a way to read the pipes.
      isReusable = isQuiet && !stranger;
      return ending;
    } finally {
      if (isReusable) idle.push(berth);
      else berth.release();
    }
  };

  return {
    async run(request) {
      const output = { stdout: new Capture(), stderr: new Capture() };
      const began = monotonic();
      const ending = await start(request, output).catch((error: unknown): Ending => {
        output.stderr.append(encode(`rc:ERROR: ${causeOf(error)}\n`));
        return { status: 'failed', exitCode: null, signal: null };
      });
      return { ...ending, durationMs: Math.round(monotonic() - began), output };
    },
    close() {
      for (const berth of idle.splice(0)) berth.release();
      return [...kept];
    },
  };
}
