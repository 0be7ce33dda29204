// A tick has another directory, a barer PATH and fewer variables than the shell in which a command was tried. rc add
// writes down those of them that the command needs, so that it means the same.

import { existsSync, realpathSync, statSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { quietly } from '../errors.ts';
import { onOneLine } from '../instance/configuration/placeholders.ts';
import type { Instance } from '../instance/instance.ts';
import { LIBEXEC, searchPath } from '../instance/search-path.ts';
import { isShellVariable } from '../instance/shell/declarations.ts';
import { readText } from '../instance/source.ts';
import { callerPath, findProgram, SYSTEM_PATH } from '../system/programs.ts';

/** They tell interpreters and programs where their libraries are. */
const LIBRARY_VARIABLES = `VIRTUAL_ENV CONDA_PREFIX PYTHONHOME PYTHONPATH GEM_HOME GEM_PATH PERL5LIB NODE_PATH JAVA_HOME
  CLASSPATH LD_LIBRARY_PATH`.split(/\s+/);
/** Every scheduler sets these for the job's user, and rc its own. */
const GIVEN = /^(?:HOME|LOGNAME|PATH|SHELL|RC_\w+)$/;
/** The PATH of cron, and that of systemd. */
const SCHEDULERS_PATHS = [['/usr/bin', '/bin'], SYSTEM_PATH];
const MAX_SCRIPT_BYTES = 256 * 1024;

const wordsOfShell = (text: string): string[] =>
  text.split(/[\s;&|()<>`'"=]+/).filter((word) => word && word.length <= 200);

const isRelative = (word: string): boolean =>
  /^\.\.?(?:\/|$)/.test(word) || (/^\w[^\n]{0,200}$/.test(word) && existsSync(word));

/** The programs that a script may start: that of its `#!/usr/bin/env` line, and for a shell script any of its words. */
function wordsOfScript(file: string): string[] {
  const text = quietly(() => (statSync(file).size <= MAX_SCRIPT_BYTES ? readText(file) : '')) ?? '';
  const [first = ''] = text.split('\n', 1);
  if (/^#!.*\b(?:ba|da|z|k)?sh\b/.test(first) || (!first.startsWith('#!') && file.endsWith('.sh')))
    return wordsOfShell(text.replace(/^\s*#(?!!).*/gm, ''));
  return first.startsWith('#!') ? wordsOfShell(first) : [];
}

/** The caller's directories in which a word finds another program than it would under a scheduler, in their order. */
function neededDirectories({ locations }: Instance, words: string[]): string[] {
  const own = callerPath().map((dir) => resolve(dir));
  const places = ['.', ...words.filter((_, i) => words[i - 1] === 'cd')];
  const files = words.flatMap((word) =>
    [findProgram(word, own) ?? [], ...places.map((place) => resolve(place, word))].flat(),
  );
  const names = new Set(
    [...words, ...files.filter(existsSync).flatMap(wordsOfScript)].filter((word) => /^\w[\w.+-]*$/.test(word)),
  );
  // A virtual environment's python is a link to the system's, so the directories are compared and not the programs.
  const homeOf = (name: string, dirs: string[]): string | undefined => {
    const program = findProgram(name, dirs);
    return program && realpathSync(dirname(program));
  };
  const needed = [...names].flatMap((name) => {
    const program = findProgram(name, [LIBEXEC]) ? undefined : findProgram(name, own);
    const differs = (path: string[]): boolean =>
      homeOf(name, searchPath(locations, path).split(':')) !== homeOf(name, own);
    return program && SCHEDULERS_PATHS.some(differs) ? dirname(program) : [];
  });
  // Any program that the command starts may call the environment's python.
  const environments = ['VIRTUAL_ENV', 'CONDA_PREFIX'].map((name) => `${process.env[name]}/bin`);
  return [...new Set(own)].filter((dir) => [...needed, ...environments].includes(dir));
}

/** The lines that go before a command, which is literal words or one line of shell. */
export function surroundingsOf(instance: Instance, command: string[] | string): string[] {
  const isShell = typeof command === 'string';
  const words = isShell ? wordsOfShell(command) : command;
  // A word such as that of "sh -c" is a command in its turn.
  const dirs = neededDirectories(instance, [
    ...words,
    ...words.filter((word) => /\s/.test(word)).flatMap(wordsOfShell),
  ]);
  const used = Array.from(
    [command]
      .flat()
      .join(' ')
      .matchAll(/\$\{?([A-Za-z_]\w*)/g),
    ([, name = '']) => name,
  );
  const isNeeded = (name: string): boolean =>
    process.env[name] !== undefined &&
    !GIVEN.test(name) &&
    !isShellVariable(name) &&
    !instance.configuration.variables.has(name);
  const names = [...new Set([...LIBRARY_VARIABLES, ...(isShell ? used : [])])].filter(isNeeded);
  return [
    ...(words.some(isRelative) ? [`cd ${onOneLine(process.cwd())} || exit`] : []),
    ...(dirs.length > 0 ? [`PATH=${onOneLine(dirs.join(':'))}:$PATH`] : []),
    ...names.map((name) => `export ${name}=${onOneLine(process.env[name] ?? '')}`),
  ];
}

/** What those lines keep, for people. */
export function surroundingsInWords(body: string): string[] {
  return Array.from(
    body.matchAll(/^ {4}(?:cd (.*) \|\| exit|PATH=(.*):\$PATH|export (\w+)=.*)$/gm),
    ([, dir, path, name]) => (dir ? `the directory ${dir}` : path ? `${path} in its PATH` : `your ${name}`),
  );
}
