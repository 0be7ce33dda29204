// Shells that are spawned while an earlier section runs, and wait for their turn.

import type { Task } from '../instance/order.ts';
import type { Shell } from './shell.ts';

/**
 * After each fork, rc takes a page fault on all memory that it writes. Forks in a row pay that once, but each waiting
 * shell needs pipes of its own, which only a long queue makes up for.
 */
const BATCH = { size: 5, leastQueue: 24 };

export const LOOKAHEAD = BATCH.leastQueue;

export interface Standby {
  /** The shell that waits for `task`, if one does. Those that were to come before it are sent home. */
  take(task: Task): Promise<Shell | undefined>;
  /** Sees that the first of `upcoming` has a shell. */
  fill(upcoming: Task[]): void;
  close(): Promise<void>;
}

interface Waiting {
  task: Task;
  shell: Promise<Shell | undefined>;
}

/** `prepare` gives nothing for a task whose shell must not be spawned early. */
export function createStandby(prepare: (task: Task) => Promise<Shell> | undefined): Standby {
  /** By the names of their sections, since a tick runs those side by side. */
  const queues = new Map<string, Waiting[]>();
  const queueOf = ({ section: { name } }: Task): Waiting[] => {
    const queue = queues.get(name) ?? [];
    queues.set(name, queue);
    return queue;
  };
  const dismiss = async (waiting: Waiting[]): Promise<void> => {
    await Promise.all(waiting.map(async ({ shell }) => (await shell)?.dismiss()));
  };
  return {
    async take(task) {
      const queue = queueOf(task);
      const at = queue.findIndex((one) => one.task.section === task.section);
      const passed = queue.splice(0, at + 1);
      const shell = await passed.at(-1)?.shell;
      const isUsable = shell?.isWaiting();
      await dismiss(isUsable ? passed.slice(0, -1) : passed);
      return isUsable ? shell : undefined;
    },
    fill(upcoming) {
      const [next] = upcoming;
      if (!next || queueOf(next).some(({ task }) => task.section === next.section)) return;
      void dismiss(queueOf(next).splice(0));
      for (const task of upcoming.slice(0, upcoming.length < BATCH.leastQueue ? 1 : BATCH.size)) {
        const shell = prepare(task)?.catch(() => undefined);
        if (shell) queueOf(task).push({ task, shell });
      }
    },
    close: () => dismiss([...queues.values()].flatMap((queue) => queue.splice(0))),
  };
}
