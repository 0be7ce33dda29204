// Reads an anacrontab: period, delay, name and command. Its jobs catch up, as they do under anacron.

import { basename } from 'node:path';
import { causeOf } from '../errors.ts';
import { findProgram } from '../system/programs.ts';
import { clockTime, DAY, HOUR, MINUTE } from '../text/time.ts';
import { type CronEntry, jitterOf, type Parsed, parseCrontab, strangeBlank } from './parse.ts';

const JOB = /^(\d+|@\w+)[ \t]+(\d+)[ \t]+([^ \t/]+)[ \t]+(\S.*)$/s;
const PERIODS: Record<string, string> = {
  '1': '* * *',
  '@daily': '* * *',
  '@monthly': '1 * *',
  '@yearly': '1 1 *',
  '@annually': '1 1 *',
};

export function isAnacrontab(name: string, content: string): boolean {
  const hasJob = /^[ \t]*(?:\d+|@\w+)[ \t]+\d+[ \t]+[A-Za-z_][\w.-]+[ \t]+\S/m.test(content);
  return (
    basename(name) === 'anacrontab' ||
    (hasJob && parseCrontab(content, false).entries.every(({ command }) => /^\d+[ \t]/.test(command)))
  );
}

function hoursOf(variables: Map<string, string>): [from: number, to: number] {
  const range = variables.get('START_HOURS_RANGE')?.trim() || '0-24';
  const [, from, to] = /^(\d\d?)-(\d\d?)$/.exec(range) ?? [];
  if (!(Number(from) < Number(to) && Number(to) <= 24))
    throw new Error(`START_HOURS_RANGE must be like 6-20, not "${range}"`);
  return [Number(from) * HOUR, Number(to) * HOUR];
}

function parseJob(
  text: string,
  variables: Map<string, string>,
): Pick<CronEntry, 'when' | 'options' | 'name' | 'command'> {
  const [, written = '', delay, name = '', command] = JOB.exec(text) ?? [];
  if (command === undefined)
    throw new Error(
      strangeBlank(text)
        ? `it holds ${strangeBlank(text)}`
        : 'it is neither NAME=value nor a period, a delay, a name and a command',
    );
  const [from, to] = hoursOf(variables);
  const start = from + Number(delay) * MINUTE;
  if (start + Number(variables.get('RANDOM_DELAY') || 0) * MINUTE >= to)
    throw new Error('its delay can take it past the hours in which it may start');
  const period = written === '@weekly' ? '7' : written.replace(/^0+(?=\d)/, '');
  const days = Object.hasOwn(PERIODS, period) ? PERIODS[period] : undefined;
  if (!days && !/^[1-9]\d{0,2}$/.test(period))
    throw new Error(`"${written}" is not a period of 1 to 999 days, @monthly or @yearly`);
  const options = [
    ...(days ? [] : [`at=${clockTime(start)}`]),
    ...jitterOf(variables),
    ...(to - from < DAY ? [`window=${clockTime(from)}-${clockTime(to)}`] : []),
  ];
  return {
    when: days ? `${(start % HOUR) / MINUTE} ${Math.floor(start / HOUR)} ${days}` : `@every ${period}d`,
    options,
    name,
    command,
  };
}

export function parseAnacrontab(content: string): Parsed {
  const parsed: Parsed = { entries: [], refusals: [] };
  const variables = new Map<string, string>();
  const lines = content.split('\n');
  for (let i = 0; i < lines.length; i++) {
    const line = i + 1;
    let text = (lines[i] ?? '').trimStart();
    while (text.endsWith('\\') && i + 1 < lines.length) text = text.slice(0, -1) + lines[++i];
    if (text === '' || text.startsWith('#')) continue;
    // Unlike cron, anacron leaves a value as it is written.
    const [, name, value = ''] = /^([^ \t=]+)[ \t]*=(.*)$/s.exec(text) ?? [];
    try {
      if (name) variables.set(name, /^(?:RANDOM_DELAY|START_HOURS_RANGE)$/.test(name) ? value.trim() : value);
      else
        parsed.entries.push({
          line,
          lastLine: i + 1,
          text,
          user: undefined,
          input: '',
          variables: new Map(variables),
          ...parseJob(text, variables),
        });
    } catch (error) {
      parsed.refusals.push({ line, reason: `${causeOf(error)}: ${text}` });
    }
  }
  return parsed;
}

/** Whether anacron would read this file. A package that was removed leaves its anacrontab and its stamps behind. */
export const isAnacronsOwn = (path: string): boolean =>
  basename(path) === 'anacrontab' && (path !== '/etc/anacrontab' || findProgram('anacron') !== undefined);
