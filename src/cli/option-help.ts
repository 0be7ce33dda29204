import { OPTION_ENTRIES } from '../schedule/options.ts';
import { wrap } from '../text/printable.ts';

/** The options of a job, for the help of the commands that take them. */
export function optionsHelp(): string {
  return OPTION_ENTRIES.map(([, { name, help }]) => {
    const [value, text] = help;
    const indent = `\n${' '.repeat(26)}`;
    const form = `${name}=${value}`;
    return `  ${form.length < 24 ? form.padEnd(24) : form + indent}${wrap(text, 54).join(indent)}`;
  }).join('\n');
}
