// A dispatcher starts whichever of an application's own tasks are due in that minute, so a skipped slot loses them.

const DISPATCHERS = [
  /\b(?:artisan|console)['"]?\s+schedule:run\b/,
  /\bmagento['"]?\s+cron:run\b/,
  /\badmin\/cli\/cron\.php\b/,
  /\bwp(?:-cli\.phar)?['"]?\s.*\bcron\s+event\s+run\b|\bwp-cron\.php\b/,
  /\bmanage\.py['"]?\s+runcrons\b/,
  /\bcrunz['"]?\s+schedule:run\b/,
  /\byii['"]?\s+schedule\/run\b/,
  /\bspark['"]?\s+tasks:run\b/,
];

/** A line that takes a lock of its own is meant to run one at a time. */
export const isDispatcher = (command: string): boolean =>
  DISPATCHERS.some((form) => form.test(command)) && !/\b(?:flock|run-one)\b/.test(command);
