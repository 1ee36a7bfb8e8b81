import { leaseLeft } from '../records/journal-entry.js';
import { pause, screenAfter, unconfirmed } from './await-write.js';
import type { Ruling } from './earlier-writes.js';
import type { HopContext, Move } from './hop-context.js';
import { closedWith } from './hop-context.js';
import { newsInJournal, newsLine } from './news.js';

/** Carries out a ruling that stops a move. Undefined for one that lets it go on. */
export async function overrule(hop: HopContext, move: Move, ruling: Ruling): Promise<Move | undefined> {
  if (ruling.to !== 'replay' && ruling.to !== 'tell') return undefined;
  const { runtime, session, log } = hop;
  const { host, record, dialogue } = move;
  const [{ id, service }] = ruling.chain;
  await session.confirm();
  if (ruling.to === 'replay' || ruling.isForgotten)
    log.warn({ write: id, service }, 'the session store is behind the journal; the write does not run again');
  if (ruling.to === 'replay') {
    session.pointToWrite();
    return await replay(hop, move, id);
  }
  const line = newsLine(newsInJournal(runtime.keyring, ruling.chain), record.dialogue.passed, dialogue.scope.say);
  return { ...move, overruled: {}, dialogue: closedWith(host, record, line) };
}

async function replay(hop: HopContext, move: Move, id: string): Promise<Move> {
  for (let tries = 0; hop.deadline.forReply > 0; tries++) {
    const last = (await hop.runtime.journal.chain(id)).at(-1);
    if (!last) return { ...unconfirmed(hop, move, undefined), overruled: {} };
    const leftMs = leaseLeft(last, hop.runtime.now());
    if (leftMs <= 0) {
      const { screen, written } = await screenAfter(hop, last, move.host);
      return { ...unconfirmed(hop, move, written), overruled: { screen } };
    }
    await pause(tries, leftMs);
  }
  throw new Error('The write that this request made is still running.');
}
