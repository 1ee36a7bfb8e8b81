import { setTimeout as sleep } from 'node:timers/promises';
import { isStillOpen } from './checker/chains.js';
import type { Evidence, ListedSms, ListedWrite } from './checker/evidence.js';
import { isUnderWay } from './checker/sms.js';
import type { Provider } from './provider.js';
import { now } from './recorder.js';

// Longer than all the retries of a durable write.
const LIMIT_MS = 240_000;
const POLL_MS = 500;
const PAGE = 1000;

interface Operator {
  readonly port: number;
  readonly token: string;
}

/** Gives the workers a bounded time to finish, and resolves with what the operator is then shown. */
export async function settle(
  operator: Operator,
  provider: Provider,
  phonesWithSms: Iterable<string>,
  quietMs: number,
  signal?: AbortSignal,
): Promise<Pick<Evidence, 'unsettled' | 'listedSms'>> {
  for (const end = now() + LIMIT_MS; ; await sleep(POLL_MS)) {
    const unsettled = await listUnsettled(operator);
    const mustEnd = now() > end || signal?.aborted;
    const { busyAt } = provider;
    if (!mustEnd && (now() - busyAt <= quietMs || unsettled.some(isStillOpen))) continue;
    const listedSms = await listSms(operator, phonesWithSms);
    if (mustEnd || (provider.busyAt === busyAt && !listedSms.some(isUnderWay))) return { unsettled, listedSms };
  }
}

async function listUnsettled(operator: Operator): Promise<ListedWrite[]> {
  const all: ListedWrite[] = [];
  for (;;) {
    const path = `/api/writes?state=unsettled&limit=${PAGE}&offset=${all.length}`;
    const { writes } = await get<{ writes: ListedWrite[] }>(operator, path);
    all.push(...writes);
    if (writes.length < PAGE) return all;
  }
}

/** Phone by phone, since the route masks the numbers and has no pages. */
async function listSms(operator: Operator, phones: Iterable<string>): Promise<ListedSms[]> {
  const all: ListedSms[] = [];
  for (const phone of phones) {
    const { messages } = await get<{ messages: Omit<ListedSms, 'phone'>[] }>(operator, `/api/sms?to=%2B${phone}`);
    all.push(...messages.map(({ status, detail }) => ({ phone, status, detail })));
  }
  return all;
}

async function get<T>({ port, token }: Operator, path: string): Promise<T> {
  const url = `http://127.0.0.1:${port}${path}`;
  const headers = { authorization: `Bearer ${token}` };
  const response = await fetch(url, { headers, signal: AbortSignal.timeout(30_000) });
  if (!response.ok) throw new Error(`${url} answered ${response.status}: ${await response.text()}`);
  return (await response.json()) as T;
}
