import { OPTION_ENTRIES } from '../schedule/options.ts';
import { wrap } from '../text/printable.ts';

/** The options of a job, for the help of the commands that take them. */
export function optionsHelp(): string {
  return OPTION_ENTRIES.map(([, { name, help }]) => {
    const [value, text] = help;
    return `  ${`${name}=${value}`.padEnd(24)}${wrap(text, 54).join(`\n${' '.repeat(26)}`)}`;
  }).join('\n');
}
