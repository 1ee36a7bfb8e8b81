import { createWriteStream, type WriteStream } from 'node:fs';
import { join } from 'node:path';
import { finished } from 'node:stream/promises';
import { type Exchange, type Fault, FILES } from './checker/evidence.js';

const TICK_MS = 10;
const STALL_MS = 40;

export function now(): number {
  return Math.round(performance.now());
}

/** Writes the transcripts and the fault log, and notes there whenever the harness itself did not run. */
export class Recorder {
  readonly #exchanges: WriteStream;
  readonly #faults: WriteStream;
  readonly #ticker: NodeJS.Timeout;

  constructor(folder: string) {
    this.#exchanges = createWriteStream(join(folder, FILES.exchanges));
    this.#faults = createWriteStream(join(folder, FILES.faults));
    let last = now();
    this.#ticker = setInterval(() => {
      const [from, to] = [last + TICK_MS, now()];
      if (to - from > STALL_MS) this.fault({ kind: 'stall', target: 'harness', from, to });
      last = to;
    }, TICK_MS);
  }

  exchange(exchange: Exchange): void {
    this.#exchanges.write(`${JSON.stringify(exchange)}\n`);
  }

  fault(fault: Fault): void {
    this.#faults.write(`${JSON.stringify(fault)}\n`);
  }

  async close(): Promise<void> {
    clearInterval(this.#ticker);
    await Promise.all([this.#exchanges, this.#faults].map((stream) => finished(stream.end())));
  }
}
