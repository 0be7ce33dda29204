// OSSP_RC_OPTIONS: flags that hold wherever the command line does not say otherwise.
import type { Command, OptionValues } from 'commander';
import { causeOf, usageError } from '../errors.ts';
import { splitWords } from '../text/quote.ts';

function parsePresets(text: string, parser: Command): OptionValues {
  try {
    const { operands, unknown } = parser.configureOutput({ outputError: () => {} }).parseOptions(splitWords(text));
    const [stray] = [...operands, ...unknown];
    if (stray !== undefined) throw new Error(`unknown option "${stray}"`);
    return parser.opts();
  } catch (error) {
    throw usageError(`OSSP_RC_OPTIONS: ${causeOf(error).replace(/^error: /, '')}`);
  }
}

/**
 * The flags that were `given`, over the preset ones. A given flag also overrules the others of its group of
 * `rivals`. A command takes no notice of flags that are not its own.
 */
export function withPresets(given: OptionValues, makeParser: () => Command, rivals: string[][]): OptionValues {
  if (!process.env.OSSP_RC_OPTIONS) return given;
  const presets = parsePresets(process.env.OSSP_RC_OPTIONS, makeParser());
  const overruled = rivals.filter((group) => group.some((name) => given[name])).flat();
  const kept = Object.entries(presets).filter(([name]) => !overruled.includes(name));
  return { ...Object.fromEntries(kept), ...given, define: [...(presets.define ?? []), ...(given.define ?? [])] };
}
