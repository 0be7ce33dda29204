import type { Channel } from '../../instance/configuration/channels.ts';
import { secretsOfChannel } from '../../instance/configuration/channels.ts';
import type { Locations } from '../../instance/locations.ts';
import { findSendmail, searchEnvironment } from '../../instance/search-path.ts';
import { settlesWithin } from '../../system/clock.ts';
import { signal } from '../../system/processes.ts';
import { bashCommand } from '../../system/programs.ts';
import { startProgram } from '../../system/run-program.ts';
import { printable, withoutSecrets } from '../../text/printable.ts';
import { maskOf } from '../../text/secrets.ts';
import type { RefusedRecipient } from '../alert.ts';
import { type Alert, DELIVERY_LIMIT_MS, noAnswer } from '../alert.ts';
import { addressOf, payloadOf } from './formats.ts';
import { request } from './http.ts';
import { mailFor } from './mail.ts';
import { sendBySmtp } from './smtp.ts';

/** Runs a program with `input`. It is over when it exits, though a child of it may still hold its stderr. */
async function pipeTo(command: string[], input: string, env: NodeJS.ProcessEnv, mask = maskOf([])): Promise<void> {
  const child = startProgram(command, { env, extendEnv: false, stdout: 'ignore', buffer: false, detached: true });
  let said = '';
  child.stderr.on('data', (chunk: Buffer) => {
    said = (said + chunk.toString()).slice(0, 4096);
  });
  child.stdin.end(input);
  const exited = new Promise((resolve) => child.once('exit', resolve));
  const isInTime = await settlesWithin(Promise.race([exited, child]), DELIVERY_LIMIT_MS);
  if (!isInTime && child.pid) signal(-child.pid, 'SIGKILL');
  await settlesWithin(child, 100);
  child.stderr.destroy();
  if (!isInTime) throw noAnswer();
  if (child.exitCode === 0) return;
  const cause = child.signalCode ? `signal ${child.signalCode}` : `exit code ${child.exitCode}`;
  const lastWords = printable(mask(withoutSecrets(said)).trim().split('\n').at(-1) ?? '').slice(0, 200);
  throw new Error(lastWords ? `${cause}: ${lastWords}` : cause);
}

/** Sends one alert, or throws an error that is safe to show. Returns the recipients that have not got it, if others have. */
export async function deliver(channel: Channel, alert: Alert, locations: Locations): Promise<RefusedRecipient[]> {
  if (channel.name === 'mail' && channel.smtp) return sendBySmtp(channel, alert);
  await deliverWhole(channel, alert, locations);
  return [];
}

async function deliverWhole(channel: Channel, alert: Alert, locations: Locations): Promise<void> {
  const env = { ...searchEnvironment(locations), ...channel.network };
  if (channel.name === 'webhook') {
    const { headers, body } = payloadOf(channel.format, alert);
    return request(addressOf(channel.target), channel.network, { headers: { ...headers, ...channel.headers }, body });
  }
  if (channel.name === 'command') {
    // The command may hold a token. Every user can read a process's arguments, but not its environment.
    const command = [...bashCommand(), '-c', '__rc_command=$RC_COMMAND; unset RC_COMMAND; eval "$__rc_command"'];
    const own = { ...env, RC_COMMAND: channel.target };
    return pipeTo(command, payloadOf('json', alert).body, own, maskOf(secretsOfChannel(channel)));
  }

  const sendmail = findSendmail(locations);
  if (!sendmail) throw new Error('sendmail is not installed; set rc_notify_smtp to send without it');
  return pipeTo([sendmail, '-oi', '-t'], mailFor(alert, channel.target, channel.from), env);
}
