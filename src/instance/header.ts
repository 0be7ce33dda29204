import { causeOf } from '../errors.ts';
import { splitWords } from '../text/quote.ts';

export const DEFAULT_PRIORITY = 500;
export const SECTION_NAME = '[A-Za-z_][\\w.-]*';

export interface Header {
  name: string;
  user: string | undefined;
  priority: number;
  /** `-o`: stdout goes to the caller as well as to the history. */
  passthrough: boolean;
  interpreter: string | undefined;
  /** The words that schedule the job, such as `timeout=1h`. A slip in them holds the job, but does not break the file. */
  scheduling: { words: string[]; fault: string | undefined } | undefined;
}

/** The sections that packages commonly have. */
export const CUSTOMARY =
  'start stop restart reload status info env enter leave quarterly hourly daily weekly monthly'.split(' ');

const HEADER = new RegExp(`^%(${SECTION_NAME})(?=$|[ \\t#])(.*)$`, 's');

/** The section that a word on the command line means: `daily`, `Daily` or `%daily`. */
export function sectionName(word: string): string {
  return word.replace(/^%/, '').toLowerCase();
}

export function looksLikeHeader(line: string): boolean {
  return HEADER.test(line);
}

const SETS_OPTION = /^[A-Za-z][\w-]*=/;

/** A quote that an option leaves open is that option's fault. The flags are still read, so that no `-u` is lost. */
function wordsOf(text: string): { words: string[]; fault?: string } {
  try {
    return { words: text ? splitWords(text) : [] };
  } catch (error) {
    if (!/^[^'"]*[ \t][A-Za-z][\w-]*=/.test(text)) throw error;
    return { words: splitWords(text.replace(/['"]/g, '')), fault: causeOf(error) };
  }
}

/** Reads `%name [-u USER] [-p N] [-o] [-c INTERPRETER] [OPTION=VALUE...]`. */
export function parseHeader(line: string): Header {
  const [, name, rest = ''] = HEADER.exec(line) ?? [];
  if (name === undefined) {
    throw new Error(`"${line.slice(0, 40)}" is not a section header such as %daily; indent it if it is text`);
  }
  const header: Header = {
    name: name.toLowerCase(),
    user: undefined,
    priority: DEFAULT_PRIORITY,
    passthrough: false,
    interpreter: undefined,
    scheduling: undefined,
  };
  const { words, fault } = wordsOf(rest);
  for (let word = words.shift(); word !== undefined; word = words.shift()) {
    const isScheduling = SETS_OPTION.test(word) || (header.scheduling && !/^-./.test(word));
    if (isScheduling && isRunnable(header.name)) {
      header.scheduling ??= { words: [], fault };
      header.scheduling.words.push(word);
      continue;
    }
    const [, output, letter, attached] = /^-(o?)(?:([upc])(.*))?$/.exec(word) ?? [];
    if (!output && !letter) {
      throw new Error(
        `unknown option "${word}" of %${name}; choose from -u USER, -p N, -o, -c INTERPRETER${isRunnable(header.name) ? ', OPTION=VALUE' : ''}`,
      );
    }
    if (output) header.passthrough = true;
    if (!letter) continue;
    const value = attached || words.shift();
    if (!value || value.startsWith('-')) throw new Error(`option -${letter} of %${name} needs a value`);
    if (letter === 'u') header.user = value;
    else if (letter === 'c') header.interpreter = value;
    else if (/^\d{1,9}$/.test(value)) header.priority = Number(value);
    else throw new Error(`the priority of %${name} must be a whole number, not "${value}"`);
  }
  return header;
}

export function isRunnable(section: string): boolean {
  return section !== 'config' && section !== 'common';
}
