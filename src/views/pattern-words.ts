import cronstrue from 'cronstrue';
import type { Pattern } from '../schedule/pattern.ts';

/** `At 01:30, Monday through Friday`. */
export function patternInWords({ text, needsBothDays }: Pattern): string {
  const fields = text.replace(/([a-z]{3})[a-z]+/gi, '$1');
  const options = { use24HourTimeFormat: true, logicalAndDayFields: needsBothDays, throwExceptionOnParseError: true };
  try {
    const words = cronstrue.toString(fields, options);
    return /^\d+ \d+ \* \* \*$/.test(fields) ? `${words}, every day` : words;
  } catch {
    // Cron takes a few forms, such as a step longer than its field, that have no wording.
    return text;
  }
}
