import { hostname, networkInterfaces } from 'node:os';
import type { Settings } from '../settings/settings.js';
import { VERSION } from '../version.js';

export interface Identity {
  readonly name: string;
  readonly version: string;
  readonly hostname: string;
  readonly ip: string;
}

export interface Usage {
  readonly rss: number;
  readonly heapTotal: number;
  readonly heapUsed: number;
  readonly external: number;
  /** In percent of one core. */
  readonly cpu: number;
}

export function identity(settings: Settings): Identity {
  return {
    name: settings.APP_NAME,
    version: settings.TELEMETRY_VERSION ?? VERSION,
    hostname: settings.TELEMETRY_HOSTNAME ?? hostname(),
    ip: settings.TELEMETRY_IP ?? ownAddress() ?? '127.0.0.1',
  };
}

function ownAddress(): string | undefined {
  try {
    const addresses = Object.values(networkInterfaces()).flat();
    return addresses.find((each) => each?.family === 'IPv4' && !each.internal)?.address;
  } catch {
    // Some sandboxes refuse to list interfaces.
    return undefined;
  }
}

/** Reads the process's memory, and its use of the CPU over the last second or more. */
export function usageMeter(): () => Usage {
  let since = 0;
  let spentMs = 0;
  let cpu = 0;
  return () => {
    const now = performance.now();
    if (since === 0 || now - since >= 1000) {
      const { user, system } = process.cpuUsage();
      const totalMs = (user + system) / 1000;
      cpu = (100 * (totalMs - spentMs)) / (now - since);
      [since, spentMs] = [now, totalMs];
    }
    const { rss, heapTotal, heapUsed, external } = process.memoryUsage();
    return { rss, heapTotal, heapUsed, external, cpu };
  };
}
