// V8's defaults trade memory for speed. Once a flag has changed, it refuses the stored bytecode, so these are only
// for processes to which that is nothing.

import { createRequire } from 'node:module';
import { assetPath } from '../assets.ts';

function setFlags(...flags: string[]): void {
  const v8 = createRequire(assetPath('package.json'))('node:v8') as typeof import('node:v8');
  for (const flag of flags) v8.setFlagsFromString(flag);
}

/** Where most objects stay, as when thousands of files are read, a larger young heap adds 30 to 70 MB and no speed. */
export const keepYoungHeapSmall = (): void => setFlags('--semi-space-growth-factor=1');

/** For a process that lives long and mostly waits. Over a week, it would otherwise grow by more than half. */
export function keepHeapSmall(): void {
  keepYoungHeapSmall();
  setFlags('--optimize-for-size', '--no-opt', '--no-maglev', '--no-sparkplug');
}
