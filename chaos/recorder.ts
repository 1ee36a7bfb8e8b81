import { createWriteStream, type WriteStream } from 'node:fs';
import { join } from 'node:path';
import { finished } from 'node:stream/promises';
import { type Exchange, type Fault, FILES } from './checker/evidence.js';

export function now(): number {
  return Math.round(performance.now());
}

/** Writes the transcripts and the fault log. */
export class Recorder {
  readonly #exchanges: WriteStream;
  readonly #faults: WriteStream;

  constructor(folder: string) {
    this.#exchanges = createWriteStream(join(folder, FILES.exchanges));
    this.#faults = createWriteStream(join(folder, FILES.faults));
  }

  exchange(exchange: Exchange): void {
    this.#exchanges.write(`${JSON.stringify(exchange)}\n`);
  }

  fault(fault: Fault): void {
    this.#faults.write(`${JSON.stringify(fault)}\n`);
  }

  async close(): Promise<void> {
    await Promise.all([this.#exchanges, this.#faults].map((stream) => finished(stream.end())));
  }
}
