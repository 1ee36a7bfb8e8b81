import { setTimeout as sleep } from 'node:timers/promises';
import type { Incoming } from '../gateway/exchange.js';
import { codesWithin, toServiceCode } from '../gateway/names.js';
import { Overtaken } from '../records/session.js';
import type { CopiesPart } from '../records/session-record.js';
import { isOpen, replyAt, type SessionRecord } from '../records/session-record.js';
import { writeCountOf } from '../records/write-id.js';
import type { Answer } from '../runtime/hop-report.js';
import { entriesAfter } from '../runtime/shortcuts.js';
import { languageChoices } from '../services/set-language.js';
import { withFields } from '../with-fields.js';
import { carriedOver } from './copies.js';
import { withLatestNews } from './earlier-session.js';
import { fixed } from './fixed-reply.js';
import type { HopContext, Move } from './hop-context.js';
import { moveDialogue, startDialogue } from './move.js';
import { findEarlier } from './pointer.js';
import { copyWindowMs, dialOf, markOf } from './recognise.js';
import { greetRedial } from './redial.js';
import { codeWithChannel, route } from './route.js';
import { questionsFor } from './waiting-questions.js';

// After this the fresh keys begin again, so that they stay short.
const LAST_KEY_CARRIED = 88;
const COPY_WAITS_MS = [100, 300, 800];

/** Starts a dialogue: from the top, along a shortcut, or with the offer to resume an earlier one. */
export async function begin(hop: HopContext): Promise<Answer> {
  const { session, incoming, runtime } = hop;
  const { languages, shortcuts } = runtime.program;
  const withChannel = codeWithChannel(runtime.program, incoming);
  const serviceCode = withChannel ?? (await route(hop, incoming));
  if (!serviceCode) return fixed(hop, 'unknownCode');

  const text = withChannel ? undefined : incoming.text;
  const typed = text
    ? text.split('*')
    : entriesAfter(serviceCode, toServiceCode(incoming.dialled ?? incoming.serviceCode));
  const isShortcut = shortcuts.allows(serviceCode, typed);
  // Accumulated text that is no shortcut belongs to a dialogue that is gone.
  if (text && !isShortcut) return fixed(hop, 'expired');
  if (typed.length > 0 && !isShortcut)
    hop.log.info({ entries: typed.length }, 'not a listed shortcut; starting from the top');
  // A shortcut may write, so a copy of one must never be told to try again while the first still runs.
  if (!isShortcut && runtime.isBusy?.(hop.deadline.elapsed)) return fixed(hop, 'busy');
  if (await runtime.limitDials?.(incoming.phone)) return refuseDial(hop);

  const [chosen, earlier, questions] = await Promise.all([
    languages.all.length > 1 ? runtime.container.use(languageChoices).get(incoming.phone) : undefined,
    findEarlier(hop, serviceCode),
    // A shortcut's entries are for the app's own menus.
    isShortcut || runtime.program.started.size === 0 ? undefined : questionsFor(hop, serviceCode),
  ]);
  const language = languages.choose(chosen, incoming.language);
  // The same shortcut again is just what a caller dials who never saw the result.
  const isGreeted = earlier && (earlier.record.resume.resumable?.lastWrite || !isShortcut);
  const say = languages.say(language);
  const { redial, news } = isGreeted ? greetRedial(earlier.key, await withLatestNews(hop, earlier.record), say) : {};

  const caller = { serviceCode, network: incoming.network, language: incoming.language };
  // With no session id of its own, a dialogue gets the copies of the one before it, however late they come.
  const { lastKey = Infinity } = session.kept?.dialogue ?? {};
  const start = { language: languages.all.length > 1 ? language : undefined };
  const blank = session.blank(caller, lastKey < LAST_KEY_CARRIED ? { ...start, lastKey } : start);
  const hash = session.hasher(blank);
  const replaced = session.record;
  const likeShortcut = incoming.text || incoming.mayBeDial ? true : undefined;
  const record = withFields(blank, {
    requests: withFields(blank.requests, { dial: dialOf(incoming, hash), likeShortcut }),
    copies: replaced ? inPlaceOf(hop, replaced, blank.startedAt) : blank.copies,
    resume: { redial },
  });
  const shortcut = isShortcut && !redial ? typed : [];
  const play = (move: Move): Promise<Move> => startDialogue(hop, move, shortcut, news);
  return await moveDialogue(hop, record, markOf(incoming, hash), play, questions);
}

/** What a dialogue must know of the one whose key it takes. Copies of that one's requests may still be on their way. */
function inPlaceOf(
  { runtime, session, channel, incoming }: HopContext,
  replaced: SessionRecord,
  now: number,
): CopiesPart {
  const { dialogue } = writeCountOf(runtime.keyring, session.key, replaced);
  const last = replyAt(replaced, -1);
  const since = now - copyWindowMs(channel);
  return {
    replaces: { dialogue, startedAt: replaced.startedAt, wasAtPrompt: (isOpen(replaced) && last.secret) || undefined },
    past: carriedOver(replaced, since),
    hasUnknownRequests: (incoming.sessionId !== undefined && last.at >= since) || undefined,
  };
}

/** A copy of a dial that was let in is a repeat, and must get the same reply. */
async function refuseDial(hop: HopContext): Promise<Answer> {
  const before = hop.session.record?.startedAt;
  for (const ms of COPY_WAITS_MS) {
    if (ms >= hop.deadline.forServices) break;
    await sleep(ms);
    if ((await hop.session.load())?.startedAt !== before) throw new Overtaken();
  }
  return fixed(hop, 'tooManyRequests');
}

// No network waits this long for an entry.
const LONGEST_PAUSE_MS = 600_000;

/** Makes a request that may be either into a dial or an entry. The session has just been loaded. */
export async function asDialOrEntry(hop: HopContext, incoming: Incoming): Promise<Incoming> {
  const isDial = leavesRoomForDial(hop, incoming, hop.session.kept) && (await isServed(hop, incoming));
  return isDial ? { ...incoming, phase: 'start', entry: undefined } : { ...incoming, dialled: undefined };
}

/** `kept` may have expired. Its caller may still be typing, and an amount or a PIN can be the digits of a code. */
function leavesRoomForDial({ runtime, channel }: HopContext, incoming: Incoming, kept?: SessionRecord): boolean {
  if (!kept || kept.dropped) return true;
  // Some gateways write a bare dial as `#`, which is also the key for the next page.
  if (!kept.requests.ended && incoming.entry === runtime.program.navigation.more) return false;
  const now = runtime.now();
  const copyMs = copyWindowMs(channel);
  if (kept.moves <= 1 && now - kept.startedAt < copyMs) return true;
  const pauseMs = now - (kept.requests.seen.length > 0 ? replyAt(kept, -1).at : kept.startedAt);
  if (kept.requests.ended) return pauseMs >= copyMs || incoming.sessionId === undefined;
  const takesNoText = runtime.program.menus.has(kept.dialogue.screen ?? '');
  return pauseMs > LONGEST_PAUSE_MS || /^\*.+#$/.test(incoming.entry ?? '') || (takesNoText && pauseMs >= copyMs);
}

async function isServed({ runtime: { program, forwarding } }: HopContext, incoming: Incoming): Promise<boolean> {
  const dialled = toServiceCode(incoming.dialled ?? incoming.serviceCode);
  const codes = dialled ? codesWithin(dialled) : [program.defaultCode];
  return codes.some((code) => program.machines.has(code)) || Boolean(await forwarding?.firstRegistered(codes));
}
