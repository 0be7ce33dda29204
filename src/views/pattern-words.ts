import cronstrue from 'cronstrue';
import { AT_BOOT, hasSeconds, type Pattern, unevenSteps } from '../schedule/pattern.ts';
import { clockTime, DAY, HOUR, iso, MINUTE, SECOND } from '../text/time.ts';

/** `At 01:30, Monday through Friday`. */
export function patternInWords(pattern: Pattern): string {
  const { text, needsBothDays, every } = pattern;
  if (pattern === AT_BOOT) return 'Once after each boot';
  if (pattern.once !== undefined)
    return `Once, at ${iso(pattern.once).slice(0, 16).replace('T', ' ')}${pattern.isFixedTime ? '' : ' UTC'}`;
  if (every && MINUTE % every.ms === 0 && hasSeconds(pattern)) return `Every ${every.ms / SECOND} seconds`;
  if (every && !pattern.isFixedTime && DAY % every.ms === 0)
    return `Every ${text.slice('@every '.length)}${HOUR % every.ms ? ', from midnight UTC' : ''}`;
  if (every)
    return `Every ${text.slice('@every '.length)}${pattern.isFixedTime ? `, at ${clockTime(every.atMs)}` : ''}, counted from 1970`;
  const parts = text
    .replace(/([a-z]{3})[a-km-z]+/gi, '$1')
    .toUpperCase()
    .split(' ');
  // "Every 45 minutes" would be false of */45, which starts again each hour.
  for (const { field, values } of unevenSteps(pattern))
    parts[field] = [...new Set(values.map((n) => (field === 4 ? n % 7 : n)))].join();
  const fields = parts.join(' ');
  const options = { use24HourTimeFormat: true, logicalAndDayFields: needsBothDays, throwExceptionOnParseError: true };
  try {
    const words = cronstrue.toString(fields, options);
    return /^\d+ \d+ \* \* \*$/.test(fields) ? `${words}, every day` : words;
  } catch {
    // Cron takes a few forms, such as a step longer than its field, that have no wording.
    return text;
  }
}
