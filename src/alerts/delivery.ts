// Delivers stored alerts. Each channel works through its own letters in order, beside the jobs.

import { causeOf } from '../errors.ts';
import type { History } from '../history/database.ts';
import { type Letter, markLetter, readLetters, removeLetter } from '../history/outbox.ts';
import type { Instance } from '../instance/instance.ts';
import type { Channel } from '../instance/settings.ts';
import type { Log } from '../system/log.ts';
import { isAtWork, type Owner } from '../system/owners.ts';
import { DAY } from '../text/time.ts';
import { type Alert, NoAnswer } from './alert.ts';

export interface Courier {
  /** Starts on whatever is waiting, and returns at once. */
  dispatch(now: number): void;
  /** Waits for the deliveries, and tells why letters are left over. Never throws. */
  settle(): Promise<string[]>;
}

const GIVE_UP_AFTER_MS = 7 * DAY;

const alertOf = (letter: Letter): Alert => JSON.parse(letter.alert) as Alert;
const topicOf = (letter: Letter): string => `${letter.channel} ${alertOf(letter).package} ${alertOf(letter).section}`;

export function createCourier(history: History, instance: Instance, owner: Owner, log?: Log): Courier {
  const { channels } = instance.settings;
  const rounds = new Map<Channel, Promise<void>>();
  /** Channels that hung, and jobs whose letter a channel refused: a recovery must not overtake its failure. */
  const blocked = new Set<string>();
  const failures = new Set<string>();

  const takeNext = (channel: Channel): Letter | undefined =>
    history.write(() => {
      const letters = readLetters(history).filter((letter) => letter.channel === channel.name);
      if (blocked.has(channel.name) || letters.some((letter) => isAtWork(letter.sender))) return undefined;
      const letter = letters.find((candidate) => !blocked.has(topicOf(candidate)));
      if (letter) markLetter(history, letter, owner, letter.error);
      return letter;
    });

  const deliverAll = async (channel: Channel): Promise<void> => {
    const { deliver } = await import('./channels.ts');
    for (let letter = takeNext(channel); letter; letter = takeNext(channel)) {
      const alert = alertOf(letter);
      const fields = { channel: channel.name, event: alert.event, package: alert.package, section: alert.section };
      const error = await deliver(channel, alert, instance.locations).catch((thrown: Error) => thrown);
      if (error) {
        blocked.add(error instanceof NoAnswer ? channel.name : topicOf(letter));
        markLetter(history, letter, null, causeOf(error));
        log?.warn('alert not delivered', { ...fields, reason: causeOf(error) });
      } else {
        removeLetter(history, letter);
        log?.info('alert delivered', fields);
      }
    }
  };

  const noteFailure = (error: unknown): void => void failures.add(`cannot keep track of alerts: ${causeOf(error)}`);

  return {
    dispatch(now) {
      const letters = readLetters(history);
      for (const letter of letters.filter(({ createdAt, error }) => error && now - createdAt > GIVE_UP_AFTER_MS)) {
        removeLetter(history, letter);
        log?.error('alert given up', { channel: letter.channel, reason: letter.error });
      }
      for (const channel of channels.filter(({ name }) => letters.some((letter) => letter.channel === name))) {
        const previous = rounds.get(channel) ?? Promise.resolve();
        rounds.set(channel, previous.then(() => deliverAll(channel)).catch(noteFailure));
      }
    },
    async settle() {
      await Promise.all(rounds.values());
      try {
        for (const { channel, error } of rounds.size > 0 ? readLetters(history) : []) {
          if (!error || !channels.some(({ name }) => name === channel)) continue;
          failures.add(`an alert by ${channel} was not delivered, and later ticks will try again: ${error}`);
        }
      } catch (error) {
        noteFailure(error);
      }
      return [...failures];
    },
  };
}
