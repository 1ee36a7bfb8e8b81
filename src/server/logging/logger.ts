import { hostname } from 'node:os';
import { type DestinationStream, type Logger, pino } from 'pino';
import { maskNumbers } from '../../engine/log.js';
import type { Settings } from '../settings/settings.js';
import { heldLines } from './held-lines.js';

export async function createLogger(settings: Settings, destination?: DestinationStream): Promise<Logger> {
  const format = settings.LOG_FORMAT ?? (settings.production && !process.stdout.isTTY ? 'json' : 'pretty');
  const { APP_NAME: application, APP_LOCATION: location, NODE_ENV: environment } = settings;
  const base = { application, location, environment, hostname: hostname(), pid: process.pid };
  const stream =
    destination ?? (format === 'json' ? heldLines(pino.destination({ sync: true })) : await prettyStream());
  return pino({ base, level: settings.LOG_LEVEL, serializers: { err: describeError } }, stream);
}

async function prettyStream(): Promise<DestinationStream> {
  const { PinoPretty } = await import('pino-pretty');
  return PinoPretty({
    sync: true,
    singleLine: true,
    ignore: 'pid,hostname,application,location,environment',
    translateTime: 'SYS:HH:MM:ss.l',
  });
}

/** Only these fields: HTTP and database clients hang whole requests and rows on their errors. */
function describeError(error: unknown, depth = 0): object {
  if (!(error instanceof Error))
    return { message: tidy(typeof error === 'object' ? 'An object was thrown.' : String(error)) };
  const frames = String(error.stack)
    .replace(error.message, '')
    .split('\n')
    .filter((line) => line.startsWith('    at '));
  return {
    type: error.name,
    message: tidy(error.message),
    code: 'code' in error && typeof error.code !== 'object' ? error.code : undefined,
    stack: frames.join('\n'),
    cause: error.cause === undefined || depth > 3 ? undefined : describeError(error.cause, depth + 1),
  };
}

function tidy(message: string): string {
  return maskNumbers(String(message)).replace(/\p{Cc}+/gu, ' ');
}
