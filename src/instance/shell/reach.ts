// Which variables shell text can reach. A variable that is not exported is seen only by the shell itself, and that
// only by its name, unless the text has a way to make names up or to list them. In doubt, it has.

import { wordsIn } from '../configuration/mentions.ts';
import { variablePrefix } from '../rc-file.ts';
import { simpleCommands } from './simple-commands.ts';

const listOf = (text: string): Set<string> => new Set(text.split(/\s+/));

const BEFORE_A_COMMAND = listOf('if then elif else fi while until do done ! { }');

/** The reserved words, builtins and functions of rc's that may reach further than their words, if not as in `FORMS`. */
const ABLE = listOf(`. alias bind builtin caller case compgen complete compopt coproc declare enable eval fc function
  getopts hash history jobs let mapfile rcPath readarray readonly select shopt source time trap typeset wait`);

const LITERAL = /^[\w@%+:,./-]+$/;
/** One word, whatever it expands to. */
const isOneWord = (word: string): boolean => /^(?:[\w@%+=:,./-]+|'[^']*'|"[^"@]*")$/.test(word);
const isName = (word = ''): boolean => /^[A-Za-z_]\w*$/.test(word);
const areAssignments = (words: string[]): boolean => words.every((word) => /^[A-Za-z_]\w*(?:=|$)/.test(word));

/** Of test's operators, only -v and -R look at a variable. */
function isPlainTest(words: string[]): boolean {
  const operands = words.slice(words[0] === '!' ? 1 : 0);
  const operator = [/^/, /^/, /^-[a-uw-z]$/, /^(?:=|-[a-z]{2})$/][operands.length];
  return operands.every(isOneWord) && operator?.test(operands.at(-2) ?? '') === true;
}

/** The arguments with which a command reaches only what they name. */
const FORMS = new Map<string, (words: string[]) => boolean>([
  ['test', isPlainTest],
  ['[', (words) => isPlainTest(words.slice(0, -1))],
  ['set', (words) => words.length > 0 && words.every((word) => /^(?:[-+][euo]+|pipefail)$/.test(word))],
  ['printf', ([format = '']) => /^['"]?[\w%]/.test(format)],
  ['command', ([flag]) => flag === '-v'],
  ['for', ([name, word = 'in']) => isName(name) && word === 'in'],
  ['export', areAssignments],
  ['local', areAssignments],
  ['unset', (words) => words.every(isName)],
  ['read', (words) => words.every((word) => word === '-r' || isName(word))],
  ['rcVarIsYes', ([name]) => isName(name)],
  ['rcService', ([name = '']) => LITERAL.test(name)],
  ['opServiceEnabled', ([name = '']) => LITERAL.test(name)],
]);

/** Bash evaluates what is assigned to these. */
const EVALUATED =
  /^(?:OPTIND|S?RANDOM|SECONDS|HISTCMD|LINENO|MAILCHECK|PS4|DIRSTACK|FUNCNAME|GROUPS|PIPESTATUS|BASH\w+|__rc_\w+)$/;
/** A word with a slash names no builtin. */
const PROGRAM = /^(?:"(?:\$\w+|\$\{\w+\})?\/[^"@]*"|'\/[^']*'[\w./-]*)$/;

/** The names that the text can reach, among other words. Nothing if it may reach any. */
export function reachOf(text: string): Set<string> | undefined {
  const [commands, words] = [simpleCommands(text), wordsIn(text)];
  if (!commands || words.some((word) => EVALUATED.test(word))) return undefined;
  const names = new Set(words);
  for (const command of commands) {
    const start = command.findIndex((word) => !BEFORE_A_COMMAND.has(word) && !/^[A-Za-z_]\w*\+?=/.test(word));
    if (start < 0) continue;
    const [name = '', ...rest] = command.slice(start);
    const isPlain = FORMS.get(name)?.(rest) ?? ((LITERAL.test(name) && !ABLE.has(name)) || PROGRAM.test(name));
    if (!isPlain) return undefined;
    if (name === 'rcService' || name === 'opServiceEnabled') names.add(`${variablePrefix(rest[0] ?? '')}_enable`);
  }
  return names;
}
