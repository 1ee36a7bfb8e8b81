import { createWriteStream, type WriteStream } from 'node:fs';
import { join } from 'node:path';
import { finished } from 'node:stream/promises';
import { isDurable } from './checker/durable.js';
import { type Exchange, type Fault, FILES } from './checker/evidence.js';
import { readScreen } from './checker/screen.js';

export function now(): number {
  return Math.round(performance.now());
}

/** Writes the transcripts and the fault log. */
export class Recorder {
  /** The phones that have come to the confirm screen of a durable order. */
  readonly durablePayers = new Set<string>();
  readonly #exchanges: WriteStream;
  readonly #faults: WriteStream;

  constructor(folder: string) {
    this.#exchanges = createWriteStream(join(folder, FILES.exchanges));
    this.#faults = createWriteStream(join(folder, FILES.faults));
  }

  exchange(exchange: Exchange): void {
    if (exchange.saw?.includes(' confirm ') && isDurable(readScreen(exchange.saw).fields.ref))
      this.durablePayers.add(exchange.phone);
    this.#exchanges.write(`${JSON.stringify(exchange)}\n`);
  }

  fault(fault: Fault): void {
    this.#faults.write(`${JSON.stringify(fault)}\n`);
  }

  async close(): Promise<void> {
    await Promise.all([this.#exchanges, this.#faults].map((stream) => finished(stream.end())));
  }
}
