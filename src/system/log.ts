import { appendFileSync, renameSync, statSync } from 'node:fs';
import type { DestinationStream, Logger } from 'pino';
import { forward, STDOUT } from './streams.ts';

type Fields = Record<string, unknown>;
type Level = 'info' | 'warn' | 'error';

export interface Log extends Record<Level, (message: string, fields?: Fields) => void> {
  /** A log that adds these fields to every entry. */
  child(fields: Fields): Log;
}

const MAX_BYTES = 1024 * 1024;

/** Loads pino at the first entry, since an idle tick has none. A log that fails never changes a job's result. */
function lazyLog(open: () => Promise<Logger>): Log {
  let logger: Promise<Logger> | undefined;
  const ready = (): Promise<Logger> => {
    logger ??= open();
    return logger;
  };
  const at = (level: Level) => (message: string, fields?: Fields) => {
    ready()
      .then((pino) => pino[level](fields ?? {}, message))
      .catch(() => {});
  };
  const child = (fields: Fields): Log => lazyLog(async () => (await ready()).child(fields));
  return { info: at('info'), warn: at('warn'), error: at('error'), child };
}

function logTo(stream: DestinationStream): Log {
  return lazyLog(async () => {
    const { pino } = await import('pino');
    return pino({ timestamp: pino.stdTimeFunctions.isoTime, formatters: { level: (level) => ({ level }) } }, stream);
  });
}

/** How far the reader of stdout may lag: before jobs' output is left out, and before every entry is. */
const BACKLOG_BYTES = { output: 4 * 1024 * 1024, all: 16 * 1024 * 1024 };

const backlog = { lines: [] as string[], bytes: 0, writing: undefined as Promise<void> | undefined };

export const isStdoutBehind = (): boolean => backlog.bytes > BACKLOG_BYTES.output;

async function writeBacklog(): Promise<void> {
  while (backlog.lines.length > 0) {
    const text = backlog.lines.splice(0).join('');
    await forward(Buffer.from(text), STDOUT);
    backlog.bytes -= text.length;
  }
  backlog.writing = undefined;
}

/** A reader that lags holds up no tick. */
export function stdoutLog(): Log {
  return logTo({
    write(line) {
      if (backlog.bytes > BACKLOG_BYTES.all) return;
      backlog.lines.push(line);
      backlog.bytes += line.length;
      backlog.writing ??= writeBacklog();
    },
  });
}

/** Appends to `file`, which becomes `file.1` when it is full. Each entry opens it anew, as ticks share it. */
export function fileLog(file: string): Log {
  return logTo({
    write(line) {
      if ((statSync(file, { throwIfNoEntry: false })?.size ?? 0) >= MAX_BYTES) renameSync(file, `${file}.1`);
      appendFileSync(file, line, { mode: 0o600 });
    },
  });
}
