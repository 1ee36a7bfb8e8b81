import { setTimeout as sleep } from 'node:timers/promises';
import type { Reply } from '../gateway/exchange.js';
import { type Landing, landingOf } from '../records/landing.js';
import { Overtaken } from '../records/session.js';
import { type Mark, type SessionRecord, type Telling, withReply } from '../records/session-record.js';
import { mayQuotePrivate, type PastScreen } from '../runtime/past-screen.js';
import { withFields } from '../with-fields.js';
import { type Handling, landed } from './copies.js';
import type { HopContext } from './hop-context.js';
import { pointAt } from './pointer.js';
import type { Progress } from './progress.js';

const SAVE_RETRY_MS = 100;
const NEWS_KEPT = 3;

/** Ends a move: renders its screen, and stores that with the dialogue's state. */
export async function storeProgress(hop: HopContext, progress: Progress): Promise<Reply> {
  const { record, mark, from, dialogue, written, read, handling, resumed = false } = progress;
  const { trace } = hop;
  const landing = landingOf(dialogue, written);
  if (dialogue.fault) {
    await hop.session.confirm();
    hop.log.error({ err: dialogue.fault }, 'flow failed');
  }
  dialogue.release();
  if (progress.scene.lists.hasUnsaved) await progress.scene.lists.save();
  const reply = await storeReply(hop, record, mark, landing, progress, handling);
  markSeen(hop, read);

  const { state, isEnd } = landing;
  // A later page of a closing text has no screen of its own.
  const to = isEnd || !state.closing ? state.screen : undefined;
  // A service may refuse an entry too, as a wrong PIN is. After a write, the notice is more likely its receipt.
  const isSentBack = from === to && trace.services.length > 0 && state.notice !== undefined && !dialogue.wrote;
  trace.movement = { from, to, closing: isEnd, invalid: dialogue.refusedEntry || isSentBack, resumed };
  return reply;
}

export async function storeReply(
  hop: HopContext,
  record: SessionRecord,
  mark: Mark,
  landing: Landing,
  { carried, tells: earlier, said, read }: Pick<Progress, 'carried' | 'tells' | 'said' | 'read'> = {},
  handling: Handling = {},
): Promise<Reply> {
  const { session, runtime } = hop;
  const { written, state } = landing;
  const tells = written ? { entry: written.entry, isKnown: written.isKnown } : earlier;
  // A flow that goes on after its dialogue has closed finds its secrets here, since the journal holds none.
  const secrets = written && !written.isKnown && state.closing !== undefined ? session.storedSecrets() : [];
  const until = runtime.now() + runtime.expiry.resumeMs;
  // Until the caller answers the news of an earlier session, the phone's pointer must stay on that one.
  const open = landing.isResumable && !record.redial ? { until } : undefined;
  const wrote = landing.wroteResumably || record.begun?.resumable;
  const moved = withFields(record, {
    dialogue: landing.state,
    moves: record.moves + 1,
    latest: [mark],
    begun: undefined,
    resumable: wrote ? { until, wrote, result: written?.result, tells } : (carried ?? open),
    writes: written?.writes ?? record.writes,
    heard: record.heard && landed(record, record.heard, landing, handling),
    tells,
    newsRead: read?.isKnown ? [...(record.newsRead ?? []), read.entry].slice(-NEWS_KEPT) : record.newsRead,
    secrets: secrets.length > 0 ? secrets : record.secrets,
  });
  const replied = withReply(moved, mark, landing.reply);
  const { seen } = await saveSession(hop, replied).catch(async (error) => {
    // The caller who has paid is owed this screen, whatever the store has lost meanwhile.
    if (!(written && error instanceof Overtaken && isBehind(await session.load(), record, written.entry))) throw error;
    return saveSession(hop, replied);
  });
  runtime.noteScreen?.(pastScreen(hop, replied, landing, said));
  return withFields(landing.reply, { number: seen.length });
}

function pastScreen(
  { runtime, incoming, channel, session }: HopContext,
  record: SessionRecord,
  landing: Landing,
  said?: string,
): PastScreen {
  const { text, at, screen, end } = landing.reply;
  const isHidden = landing.state.isPrivate || (runtime.program.hasPrivate && mayQuotePrivate(record, landing));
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
      text: isHidden ? null : text,
      end,
    },
  };
}

function isBehind(stored: SessionRecord | undefined, own: SessionRecord, entry: string): boolean {
  if (!stored) return true;
  const isSameDialogue = stored.startedAt === own.startedAt && !stored.dropped;
  return isSameDialogue && stored.moves <= own.moves && (!stored.begun || stored.begun.entry === entry);
}

/** Nothing waits for it: if it is lost, the caller is only asked once more than need be. */
export function markSeen({ runtime, log }: HopContext, read: Telling | undefined): void {
  if (!read?.isKnown) return;
  const marked = runtime.journal.markSeen(read.entry, runtime.now());
  runtime.tasks.track(marked.catch((err) => log.debug({ err }, 'could not note that a result was seen')));
}

/** Saves a record, with the phone's pointer to it if a redial may take it up. After a write, it insists. */
export async function saveSession(hop: HopContext, record: SessionRecord): Promise<SessionRecord> {
  const { session, deadline } = hop;
  let next = record;
  for (;;) {
    try {
      if (next.resumable && !next.pointed) {
        await session.confirm();
        await pointAt(hop, next.caller.serviceCode, session.key);
        next = withFields(next, { pointed: true });
      }
      return await session.save(next);
    } catch (error) {
      const begun = session.record?.begun;
      if (error instanceof Overtaken || !begun || begun.harmless || deadline.forReply < SAVE_RETRY_MS * 2) throw error;
      await sleep(SAVE_RETRY_MS);
    }
  }
}
