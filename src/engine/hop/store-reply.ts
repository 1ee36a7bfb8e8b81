import { setTimeout as sleep } from 'node:timers/promises';
import type { Reply } from '../gateway/exchange.js';
import type { NextScreen } from '../records/next-screen.js';
import { nextScreenOf } from '../records/next-screen.js';
import { Overtaken } from '../records/session.js';
import type { Resumable, SessionRecord, ShownResult, WritesPart } from '../records/session-record.js';
import { hasBegunWrite, withPart, withReply } from '../records/session-record.js';
import { isAskingAgain } from '../runtime/ask-again.js';
import type { PastScreen } from '../runtime/hop-report.js';
import { saveBeforeScreen } from '../runtime/save-answers.js';
import { withFields } from '../with-fields.js';
import { pastAfter } from './copies.js';
import type { HopContext, Move } from './hop-context.js';
import { pointAt } from './pointer.js';

const SAVE_RETRY_MS = 100;
const KNOWN_KEPT = 3;

/** Ends a move: renders its screen, and stores that with the dialogue's state. */
export async function storeMove(hop: HopContext, move: Move): Promise<Reply> {
  const { record, mark, from, dialogue, written, justRead, overruled, resumed = false } = move;
  const { trace } = hop;
  if (overruled?.screen) return await storeReply(hop, { record, mark }, overruled.screen);
  if (dialogue.survey && !written) await keepAnswers(hop, move);
  const screen = nextScreenOf(dialogue, written);
  if (dialogue.fault) {
    await hop.session.confirm();
    hop.log.error({ err: dialogue.fault }, 'flow failed');
  }
  dialogue.release();
  if (move.host.lists.hasUnsaved) await move.host.lists.save();
  const reply = await storeReply(hop, move, screen);
  markSeen(hop, justRead);

  const { state, isEnd } = screen;
  // A later page of a closing text has no screen of its own.
  const to = isEnd || !state.closing ? state.screen : undefined;
  // A service may refuse an entry too, as a wrong PIN is. After a write, the notice is more likely its receipt.
  const isSentBack = from === to && trace.services.length > 0 && state.notice !== undefined && !dialogue.wrote;
  trace.movement = { from, to, closing: isEnd, invalid: dialogue.refusedEntry || isSentBack, resumed };
  return reply;
}

/** Saves a survey's answers. False if that failed, and the dialogue has been taken to a screen that says so. */
export async function keepAnswers(
  { session, deadline, trace }: HopContext,
  { host, dialogue }: Move,
): Promise<boolean> {
  if (!dialogue.survey?.unsaved()) return true;
  await session.confirm();
  // A slow read may have used up all the time for services.
  return await saveBeforeScreen(host, dialogue, { timeLeftMs: deadline.forLease, traces: trace.services });
}

type Stored = Pick<Move, 'record' | 'mark' | 'carried' | 'shows' | 'said' | 'justRead' | 'handling'>;

async function storeReply(hop: HopContext, move: Stored, screen: NextScreen): Promise<Reply> {
  const { session, runtime } = hop;
  const { record, mark, handling = {} } = move;
  const { copies } = record;
  const { written } = screen;
  const replied = withFields(record, {
    dialogue: screen.state,
    moves: record.moves + 1,
    requests: withReply(record.requests, mark, screen.reply),
    copies: copies.past ? { ...copies, past: pastAfter(record, copies.past, screen, handling) } : copies,
    writes: writesAfter(hop, move, screen),
    resume: withFields(record.resume, { resumable: resumableAfter(hop, move, screen) }),
  });
  const { requests } = await saveSession(hop, replied).catch(async (error) => {
    // The caller who has paid is owed this screen, whatever the store has lost meanwhile.
    const isOwed =
      written && error instanceof Overtaken && isBehind(await session.load(), record, written.result.write);
    if (!isOwed) throw error;
    return saveSession(hop, replied);
  });
  runtime.noteScreen?.(pastScreen(hop, replied, screen, move.said));
  return withFields(screen.reply, { number: requests.seen.length });
}

function writesAfter({ session }: HopContext, move: Stored, { written, state }: NextScreen): WritesPart {
  const { writes } = move.record;
  const { justRead } = move;
  // A flow that goes on after its dialogue has closed finds its secrets here, since the journal holds none.
  const secrets = written && !written.result.isKnown && state.closing !== undefined ? session.storedSecrets() : [];
  return {
    made: written?.made ?? writes.made,
    onShow: written?.result ?? move.shows,
    known: justRead?.isKnown ? [...(writes.known ?? []), justRead.write].slice(-KNOWN_KEPT) : writes.known,
    lostOrigins: writes.lostOrigins,
    secrets: secrets.length > 0 ? secrets : writes.secrets,
  };
}

function resumableAfter({ runtime }: HopContext, move: Stored, screen: NextScreen): Resumable | undefined {
  const { record, carried, shows } = move;
  const { written } = screen;
  const until = runtime.now() + runtime.expiry.resumeMs;
  if (screen.wroteResumably || record.writes.begun?.resumable)
    return { until, lastWrite: { text: written?.text, result: written?.result ?? shows } };
  // Until the caller answers the news of an earlier session, the phone's pointer must stay on that one.
  return carried ?? (screen.isResumable && !record.resume.redial ? { until } : undefined);
}

function pastScreen(
  { runtime, incoming, channel, session }: HopContext,
  record: SessionRecord,
  { reply: { text, at, screen, end }, state, written }: NextScreen,
  said?: string,
): PastScreen {
  // The framework's own questions, and its news of an earlier write, may quote a private screen.
  const mayQuote = isAskingAgain(state) || (Boolean(record.resume.redial || record.writes.onShow) && !written);
  return {
    phone: incoming.phone,
    dialogue: `${session.key} ${record.startedAt}`,
    number: record.moves,
    at,
    shown: {
      gateway: channel.name,
      serviceCode: record.caller.serviceCode,
      entry: said ?? null,
      state: screen ?? null,
      text: state.isPrivate || (runtime.program.hasPrivate && mayQuote) ? null : text,
      end,
    },
  };
}

function isBehind(stored: SessionRecord | undefined, own: SessionRecord, write: string): boolean {
  if (!stored) return true;
  const { begun } = stored.writes;
  const isSameDialogue = stored.startedAt === own.startedAt && !stored.dropped;
  return isSameDialogue && stored.moves <= own.moves && (!begun || (begun.kind === 'journalled' && begun.id === write));
}

/** Nothing waits for it: if it is lost, the caller is only asked once more than need be. */
export function markSeen({ runtime, log }: HopContext, read: ShownResult | undefined): void {
  if (!read?.isKnown) return;
  const marked = runtime.journal.markSeen(read.write, runtime.now());
  runtime.tasks.track(marked.catch((err) => log.debug({ err }, 'could not note that a result was seen')));
}

/** Saves a record, with the phone's pointer to it if a redial may take it up. After a write, it insists. */
export async function saveSession(hop: HopContext, record: SessionRecord): Promise<SessionRecord> {
  const { session, deadline } = hop;
  let next = record;
  for (;;) {
    try {
      if (next.resume.resumable && !next.resume.pointed) {
        await session.confirm();
        await pointAt(hop, next.caller.serviceCode, session.key);
        next = withPart(next, 'resume', { pointed: true });
      }
      return await session.save(next);
    } catch (error) {
      const hasWritten = session.record && hasBegunWrite(session.record);
      if (error instanceof Overtaken || !hasWritten || deadline.forReply < SAVE_RETRY_MS * 2) throw error;
      await sleep(SAVE_RETRY_MS);
    }
  }
}
