// The one place where sections run: on demand, from the scheduler and from nested calls.

import { causeOf } from '../errors.ts';
import { secretsOfPackage } from '../instance/configuration/secrets.ts';
import { instanceSeenBy } from '../instance/configuration/withholding.ts';
import type { Instance } from '../instance/instance.ts';
import { nestingEnvironment } from '../instance/locations.ts';
import type { Task } from '../instance/order.ts';
import { searchEnvironment } from '../instance/search-path.ts';
import { runsAs, userOf } from '../instance/section-user.ts';
import { currentAccount } from '../system/accounts.ts';
import { monotonic } from '../system/clock.ts';
import { Output } from '../system/output.ts';
import { bashCommand } from '../system/programs.ts';
import { encode } from '../text/bytes.ts';
import { quote } from '../text/quote.ts';
import { readEnvFile } from './env-file.ts';
import { leanOf } from './lean.ts';
import type { Reports } from './reports.ts';
import { openReports, secretVariablesOf } from './reports.ts';
import { assignmentLines, launchScript, prelude, sectionScript, shellLines } from './script.ts';
import { type Ending, type Shell, type Supervision, startShell } from './shell.ts';
import { createStandby } from './standby.ts';
import { unlessStray } from './strays.ts';
import { accountFor, cronSetup, freshEnvironment, isSelf, switchCommand } from './user.ts';
import { createPipePool, type WorkdirOptions } from './workdir.ts';

export interface Request extends Task, Supervision {
  /** For --eval: shell text that sets the section's environment, and a descriptor for its own changes. */
  watch?: { restore: string; fd: number };
  /** What will probably be asked for next, up to `LOOKAHEAD`. Its shells are spawned while this section runs. */
  upcoming?: Task[] | undefined;
  /** Exported to the section, over all others. */
  variables?: Record<string, string>;
  /** As it is written in `env-file=`. */
  envFile?: string | null;
  /** The exit status may be excused, so a failure of rc's own set-up has to be told from the section's. */
  needsSetupCheck?: boolean;
}

/** Success and failure have one shape. A section that could not start has no exit code, and says why on stderr. */
export interface Result extends Ending {
  durationMs: number;
  output: Output;
}

export interface Executor {
  run(request: Request): Promise<Result>;
  /** Cleans up, and tells which directories --keep has kept. */
  close(): Promise<string[]>;
}

export interface ExecutorOptions extends WorkdirOptions {
  debug?: boolean | undefined;
}

export function createExecutor(instance: Instance, options: ExecutorOptions = {}): Executor {
  const pipePool = createPipePool(options);
  const preludes = new WeakMap<Instance, Buffer>();
  const preludeOf = (seen: Instance): Buffer => {
    const content = preludes.get(seen) ?? encode(prelude(seen, options, '__rc_gate'));
    preludes.set(seen, content);
    return content;
  };
  // A trace shows every assignment.
  const lean = options.debug ? undefined : leanOf(instance);
  // A crontab's line gets nothing of rc's configuration, whatever it names: any user may have written it.
  const bare = {
    ...instance,
    packages: [],
    func: [],
    configuration: { ...instance.configuration, variables: new Map(), state: '' },
  };

  const kept = new Set<string>();
  const launch = shellLines('src/executor/launch.sh').join('; ');
  const inherited = searchEnvironment(instance.locations);
  const nesting = nestingEnvironment(instance.locations);

  const prepare = async (
    { pkg, section, watch }: Task & Pick<Request, 'watch'>,
    reports?: Reports,
    isUnusual = false,
  ): Promise<Shell> => {
    const user = userOf(instance, section);
    const account = user === undefined ? undefined : accountFor(user);
    const stranger = account && !isSelf(account) ? account : undefined;
    const command = [
      ...cronSetup(pkg, account),
      ...(account ? switchCommand(account) : []),
      ...bashCommand(),
      '-c',
      launch,
      pkg.file,
    ];
    const base = account ? { ...freshEnvironment(account), PATH: inherited.PATH } : inherited;
    const env = pkg.cron ? base : { ...base, ...nesting };
    const seen = pkg.cron ? bare : stranger ? await instanceSeenBy(instance, pkg, stranger) : instance;
    const own = seen === instance && !watch && !isUnusual ? lean?.variablesFor({ pkg, section }) : undefined;
    const shared = preludeOf(own && lean ? lean.instance : seen);
    const before =
      (own ? `${assignmentLines(own).join('\n')}\n` : '') +
      (reports?.setup ?? '') +
      (stranger ? 'cd -- "$PWD" 2>/dev/null || cd /\n' : '') +
      (watch ? `${watch.restore}__rc_watch_environment\n` : '');
    const content = encode(launchScript(sectionScript(seen, pkg, section), before, options.debug ?? false));
    const script = { name: options.keep ? `${pkg.name}.${section.name}.sh` : undefined, content };
    const pair = await pipePool.take(shared);
    if (options.keep) kept.add(pair.dir);
    const extraFds = reports ? [watch?.fd ?? ('ignore' as const), reports.fd] : watch ? [watch.fd] : [];
    return startShell(pair, { command, env, prelude: shared, script, stranger, extraFds }, () => {
      // Another user could have kept a way to read the pipes.
      if (!stranger) pipePool.giveBack(pair);
    });
  };

  // Another user's account is looked up only in its turn: an earlier section may be about to change it.
  const standby = createStandby((task) =>
    options.keep || runsAs(instance, task.section) !== currentAccount().name ? undefined : prepare(task),
  );

  return {
    async run(request) {
      let output = new Output();
      let began = monotonic();
      let ending: Ending;
      let reports: Reports | undefined;
      try {
        const fromFile = request.envFile ? await readEnvFile(instance, request, request.envFile) : undefined;
        const watched = request.pkg.cron ? [] : secretVariablesOf(instance, request);
        if (request.needsSetupCheck || watched.length > 0) reports = openReports(instance, watched, options);
        // A shell that waits has no reports, and would set its own variables over those of the env file.
        const isUnusual = Boolean(reports || fromFile);
        const shell =
          (isUnusual ? undefined : await standby.take(request)) ?? (await prepare(request, reports, isUnusual));
        output = shell.output;
        output.secrets = () => [
          ...secretsOfPackage(instance, request.pkg),
          ...(fromFile?.secrets ?? []),
          ...(reports?.secrets() ?? []),
        ];
        began = monotonic();
        const exports = Object.entries(request.variables ?? {}).map(
          ([name, value]) => `export ${name}=${quote(value)}\n`,
        );
        const running = shell.run(request, (fromFile?.script ?? '') + exports.join(''));
        standby.fill(request.upcoming ?? []);
        ending = unlessStray(await running, request, output);
        if (ending.status === 'failed' && reports?.hasSetupFailed()) ending.cause = { kind: 'setup' };
      } catch (error) {
        output.stderr.append(encode(`rc:ERROR: ${causeOf(error)}\n`));
        ending = { status: 'failed', exitCode: null, signal: null };
      }
      reports?.close();
      return { ...ending, durationMs: Math.round(monotonic() - began), output };
    },
    async close() {
      await standby.close();
      pipePool.close();
      return [...kept];
    },
  };
}
