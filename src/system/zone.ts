import { MINUTE } from '../text/time.ts';

/** How far a zone's clocks are ahead of UTC at an instant, in milliseconds. */
export type Zone = (time: number) => number;

// The first use of Intl costs a quarter of Node's start, so only a job with a zone of its own pays for it.
const hostZone: Zone = (time) => -new Date(time).getTimezoneOffset() * MINUTE;
const zones = new Map<string, Zone>([['UTC', () => 0]]);

function namedZone(timeZone: string): Zone {
  let format: Intl.DateTimeFormat;
  try {
    format = new Intl.DateTimeFormat('en-US', { timeZone, timeZoneName: 'longOffset' });
  } catch {
    throw new Error(`unknown time zone "${timeZone}"; use a name such as Europe/Berlin or UTC`);
  }
  return (time) => {
    const [, sign, hours = 0, minutes = 0] = /GMT([+-])(\d\d):(\d\d)/.exec(format.format(time)) ?? [];
    return (sign === '-' ? -1 : 1) * (Number(hours) * 60 + Number(minutes)) * MINUTE;
  };
}

/** The zone of that name, or for null the host's. Throws on an unknown name. */
export function zoneOf(name: string | null): Zone {
  if (name === null) return hostZone;
  const zone = zones.get(name) ?? namedZone(name);
  zones.set(name, zone);
  return zone;
}

export function hostZoneName(): string {
  return new Intl.DateTimeFormat().resolvedOptions().timeZone ?? 'UTC';
}
