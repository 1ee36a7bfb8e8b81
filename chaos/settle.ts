import { setTimeout as sleep } from 'node:timers/promises';
import { isStillOpen } from './checker/chains.js';
import type { ListedWrite } from './checker/evidence.js';
import type { Provider } from './provider.js';
import { now } from './recorder.js';

const LIMIT_MS = 120_000;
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
  quietMs: number,
  signal?: AbortSignal,
): Promise<ListedWrite[]> {
  for (const end = now() + LIMIT_MS; ; await sleep(POLL_MS)) {
    const writes = await listUnsettled(operator);
    const isOver = now() - provider.busyAt > quietMs && !writes.some(isStillOpen);
    if (isOver || now() > end || signal?.aborted) return writes;
  }
}

async function listUnsettled({ port, token }: Operator): Promise<ListedWrite[]> {
  const all: ListedWrite[] = [];
  for (;;) {
    const url = `http://127.0.0.1:${port}/api/writes?state=unsettled&limit=${PAGE}&offset=${all.length}`;
    const headers = { authorization: `Bearer ${token}` };
    const response = await fetch(url, { headers, signal: AbortSignal.timeout(30_000) });
    if (!response.ok) throw new Error(`${url} answered ${response.status}: ${await response.text()}`);
    const { writes } = (await response.json()) as { writes: ListedWrite[] };
    all.push(...writes);
    if (writes.length < PAGE) return all;
  }
}
