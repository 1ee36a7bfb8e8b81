import type { DestinationStream } from 'pino';

const HOLD_MS = 100;
const MAX_HELD = 64 * 1024;
const INFO = '{"level":30,';

/** Writes info lines in bunches, since a system call for each would be a good part of a hop. Others go at once. */
export function heldLines(destination: DestinationStream): DestinationStream {
  let held = '';
  let timer: NodeJS.Timeout | undefined;
  const flush = (): void => {
    clearTimeout(timer);
    timer = undefined;
    process.off('exit', flush);
    destination.write(held);
    held = '';
  };
  return {
    write(line) {
      held += line;
      if (!line.startsWith(INFO) || held.length > MAX_HELD) return flush();
      if (timer) return;
      timer = setTimeout(flush, HOLD_MS).unref();
      process.once('exit', flush);
    },
  };
}
