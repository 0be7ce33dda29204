// Finds zones as the C library does, so that rc agrees with date(1). Node's own rules are frozen at its release,
// and serve only for a zone that has no file on this host.

import { existsSync, lstatSync, readFileSync, readlinkSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { MINUTE } from '../text/time.ts';
import { parsePosixZone, type Zone } from './posix-zone.ts';
import { parseZoneFile, readZoneFile } from './zone-file.ts';

const LOCALTIME = '/etc/localtime';
const UTC: Zone = () => 0;

/** Null for an unknown name, which costs as much to look up as a known one. */
const zones = new Map<string | null, Zone | null>();

const zoneDirectory = (): string => process.env.TZDIR || '/usr/share/zoneinfo';

/** A daemon calls this before each tick, so that it follows a change of zone and an update of the files. */
export function forgetZones(): void {
  zones.clear();
}

function fromFile(name: string): Zone | undefined {
  const bytes = readZoneFile(resolve(zoneDirectory(), name));
  return bytes && parseZoneFile(bytes)?.zone;
}

function formatIn(timeZone: string): Intl.DateTimeFormat | undefined {
  try {
    return new Intl.DateTimeFormat('en-US', { timeZone, timeZoneName: 'longOffset' });
  } catch {
    return undefined;
  }
}

/** A zone by Node's own rules. Null is what Node takes for the host's. */
export function nodeZone(name: string | null): Zone | undefined {
  if (name === null) return (time) => 0 - new Date(time).getTimezoneOffset() * MINUTE;
  const format = formatIn(name);
  if (!format) return undefined;
  return (time) => {
    const [, sign, hours = 0, minutes = 0] = /GMT([+-])(\d\d):(\d\d)/.exec(format.format(time)) ?? [];
    return (sign === '-' ? -1 : 1) * (Number(hours) * 60 + Number(minutes)) * MINUTE;
  };
}

function namedZone(name: string): Zone | undefined {
  if (name === 'UTC') return UTC;
  const own = /^\w[\w+-]*(?:\/[\w+-]+)*$/.test(name) ? fromFile(name) : undefined;
  // Node knows a name in any letter case, and the old names that Debian packs apart.
  return own ?? fromFile(formatIn(name)?.resolvedOptions().timeZone ?? '') ?? nodeZone(name);
}

const hostSetting = (): string => process.env.TZ?.replace(/^:/, '') ?? LOCALTIME;

function hostZone(): Zone {
  const setting = hostSetting();
  if (setting === '' || setting === 'UTC') return UTC;
  return fromFile(setting) ?? parsePosixZone(setting) ?? (setting.startsWith('/') ? UTC : (namedZone(setting) ?? UTC));
}

/** The zone of that name, or for null the host's. Throws on an unknown name. */
export function zoneOf(name: string | null): Zone {
  if (!zones.has(name)) zones.set(name, name === null ? hostZone() : (namedZone(name) ?? null));
  const zone = zones.get(name);
  if (!zone) throw new Error(`unknown time zone "${name}"; use a name such as Europe/Berlin or UTC`);
  return zone;
}

/** The name of a zone file: by where it lies, by the file that it is a copy of, or else by its rule. */
function nameOfZoneFile(path: string): string {
  const bytes = readZoneFile(path);
  if (!bytes) return 'UTC';
  const place = /\/zoneinfo\/(?:posix\/)?(.+)/.exec(lstatSync(path).isSymbolicLink() ? readlinkSync(path) : path)?.[1];
  const listed = (): string[] => {
    const table = join(zoneDirectory(), 'zone.tab');
    return (existsSync(table) && readFileSync(table, 'utf8').match(/(?<=^\w\w\t\S+\t)\S+/gm)) || [];
  };
  const isSame = (name: string): boolean => readZoneFile(join(zoneDirectory(), name))?.equals(bytes) ?? false;
  // A container's /etc/localtime may be a link to one zone, with another mounted on its target.
  const isMountedOver = place?.endsWith('UTC') && parseZoneFile(bytes)?.rule !== 'UTC0';
  return (!isMountedOver && place) || listed().find(isSame) || parseZoneFile(bytes)?.rule || path;
}

export function hostZoneName(): string {
  const setting = hostSetting();
  const isKnown = fromFile(setting) ?? parsePosixZone(setting) ?? namedZone(setting);
  const name = setting.startsWith('/') ? nameOfZoneFile(setting) : isKnown ? setting : 'UTC';
  return /^(?:Etc\/)?UTC0?$/.test(name) ? 'UTC' : name;
}
