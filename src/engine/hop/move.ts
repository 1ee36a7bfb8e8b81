// The ways in which a request moves its dialogue. `decide` has chosen one, and `moveDialogue` runs and stores it.

import type { Doubts } from '../dialogue/consent.js';
import { unusedKeys } from '../dialogue/consent.js';
import { fromStoredResult } from '../records/session-format.js';
import type { Mark, PastEntries, SessionRecord } from '../records/session-record.js';
import { replyAt, withPart } from '../records/session-record.js';
import type { QuestionAnswer } from '../runtime/ask-again.js';
import type { Answer } from '../runtime/hop-report.js';
import type { OfferedQuestion } from '../runtime/offers.js';
import type { Secret } from '../secret.js';
import { hasHadIn } from './copies.js';
import { release } from './earlier-session.js';
import { PROCEED } from './earlier-writes.js';
import type { HopContext, Move } from './hop-context.js';
import { hostOf, openAtTop, startMove } from './hop-context.js';
import type { RedialNews } from './news.js';
import { overrule } from './overrule.js';
import { askAtConfirmScreen, putQuestion } from './question.js';
import { glanceAtJournal, mayHaveWritten } from './read-journal.js';
import { marksCopies } from './recognise.js';
import { resumedState } from './redial.js';
import { runServices } from './run-services.js';
import { storeMove } from './store-reply.js';
import { afterOffer, questionsFor } from './waiting-questions.js';

const FIRST_KEY_TO_KEEP = 91;

/** Opens the session's dialogue, and has `play` take it to its next screen, inside the app's middleware. A dial offers `questions` first. */
export async function moveDialogue(
  hop: HopContext,
  record: SessionRecord,
  mark: Mark,
  play: (move: Move) => Promise<Move>,
  questions: readonly OfferedQuestion[] = [],
): Promise<Answer> {
  const { middleware, inspect, languages } = hop.runtime.program;
  if (middleware.length > 0 || inspect) await hop.session.confirm();
  const host = hostOf(hop, record);
  if (!marksCopies(mark) && !hop.runtime.hasPlainKeys) host.hasHad = hasHadIn(record, hop.session.hasher(record));
  const loading = host.prepare(record.dialogue);
  if (loading) await loading;
  let result: Answer['result'] = 'moved';
  const reply = await host.around(async (closing) => {
    const text = closing ?? (host.machine ? undefined : languages.say(host.scope.language)('unknownCode'));
    const opened = startMove(host, mark, record, text, questions);
    const move = text === undefined ? await play(opened) : opened;
    if (move.overruled?.screen) result = 'repeat';
    return await storeMove(hop, move);
  });
  return { reply, result };
}

/** A dial, with the entries of its shortcut, and a line about the last dialogue's write. */
export async function startDialogue(
  hop: HopContext,
  opened: Move,
  shortcut: readonly string[],
  news: RedialNews | undefined,
): Promise<Move> {
  let move = opened.dialogue.waiting() ? await runServices(hop, opened) : opened;
  for (const typed of shortcut) {
    if (!move.dialogue.enterAhead(typed)) break;
    move = await runServices(hop, move);
  }
  if (news) {
    move.dialogue.scope.notify(news.text);
    return { ...move, shows: news.shows };
  }
  return move.written || move.shows ? move : await askAtConfirmScreen(hop, move);
}

export interface Entering {
  /** A secret one was withheld, and the caller has let it through. */
  readonly entry: string | Secret;
  readonly doubts?: Doubts;
  /** The app's own screen, or one that the framework has put before it. */
  readonly answers: 'flow' | 'question' | 'resumeOffer' | 'offerOfQuestions';
}

export async function takeEntry(hop: HopContext, opened: Move, entering: Entering): Promise<Move> {
  const { entry, doubts, answers } = entering;
  let move = opened;
  // The caller has answered the screen that held the news of their last dialogue.
  if (move.record.resume.redial && answers !== 'resumeOffer') {
    await release(hop, move.record);
    move = { ...move, record: withPart(move.record, 'resume', { redial: undefined }) };
  }
  let onRequest = PROCEED;
  if (typeof entry === 'string' && mayHaveWritten(hop, move.record, move.mark, entry)) {
    const { ruling, lostOrigins } = await glanceAtJournal(hop, move, { at: 'request' });
    onRequest = ruling;
    move = { ...move, record: withPart(move.record, 'writes', { lostOrigins }) };
  }

  const { host, record, dialogue } = move;
  const shown = (): string => replyAt(record, -1).text;
  dialogue.enter(typeof entry === 'string' ? entry : host.scope.reveal(entry), { ...doubts, shown });
  const isAtConsent = dialogue.answered?.kind === 'confirm' || dialogue.answered?.kind === 'secret';
  // A request that has written takes no step. At a consent, it may be back at that very write, and then gets its reply.
  if (onRequest.to === 'proceed' || (isAtConsent && dialogue.waiting())) {
    if (hop.runtime.noteScreen && typeof entry === 'string') move = { ...move, said: dialogue.said };
    if (record.copies.past) {
      const { answered, refusedEntry: wasRefused } = dialogue;
      move = { ...move, handling: { answered, wasRefused, isAtLastAttempt: dialogue.isAtLastAttempt() } };
    }
    if (dialogue.waiting()) move = await runServices(hop, move);
  }
  if (move.written || move.overruled) return move;
  if (onRequest.to !== 'proceed') return (await overrule(hop, move, onRequest)) ?? move;
  if (answers === 'flow') return wasConsent(hop, move) ? await afterIdleConsent(hop, move) : move;
  if (!move.dialogue.output) return move;
  if (answers === 'offerOfQuestions') return await runServices(hop, await afterOffer(hop, move));
  return await (answers === 'question' ? answerQuestion(hop, move, doubts) : answerResumeOffer(hop, move));
}

function wasConsent({ trace }: HopContext, { dialogue: { answered } }: Move): boolean {
  return (
    answered?.kind === 'confirm' || (answered?.kind === 'secret' && trace.services.some(({ kind }) => kind === 'read'))
  );
}

async function afterIdleConsent(hop: HopContext, move: Move): Promise<Move> {
  const { ruling } = await glanceAtJournal(hop, move, { at: 'consent' });
  return (await overrule(hop, move, ruling)) ?? move;
}

/** The caller has answered the question before a write. No leads back to the screen that they had answered. */
async function answerQuestion(hop: HopContext, asked: Move, doubts: Doubts | undefined): Promise<Move> {
  const { host, record } = asked;
  const { isYes: saidYes, ...question } = asked.dialogue.output as QuestionAnswer;
  const { held, tells, isOfNo } = question;
  const isYes = isOfNo ? !saidYes : saidYes;
  // The key was typed once before it counted, as on an earlier page, so it is no longer one that a copy cannot hold.
  if (isYes && doubts?.mayBeCopy) return putQuestion(hop, asked, question);
  // Whoever will not pay again has nothing to go back for.
  if (!isYes && tells) return asked;
  await host.prepare(held);
  const dialogue = host.open(host.machineOf(held), held);
  if (!isYes && !dialogue.restarted && !dialogue.goBack()) return asked;
  const move = { ...asked, record: { ...record, dialogue: held }, dialogue };
  if (!isYes) return runServices(hop, move);
  return runServices(hop, { ...move, justRead: fromStoredResult(tells), isAskedAgain: !dialogue.restarted });
}

/** The offer to resume has been answered, so the app's own dialogue goes on or starts. */
async function answerResumeOffer(hop: HopContext, offered: Move): Promise<Move> {
  const { host, record, dialogue: offer } = offered;
  const earlier = await release(hop, record);
  const { state: found, resumable, shows } = resumedState(earlier, offer);
  const lastKey = Math.max(found.lastKey ?? 0, record.dialogue.lastKey ?? 0) || undefined;
  const state = { ...found, lastKey };
  const resumed = state.flow !== undefined;
  const taken: SessionRecord = {
    ...record,
    dialogue: state,
    resume: { ...record.resume, redial: undefined },
    // It is the same dialogue, so its next write has the key that it would have had.
    writes: { ...record.writes, made: resumed ? earlier?.writes.made : undefined },
  };
  await host.prepare(state);
  const dialogue =
    resumed || state.closing !== undefined
      ? host.open(host.machineOf(state), state)
      : openAtTop(host, state, await questionsFor(hop, record.caller.serviceCode));
  const move = await runServices(hop, { ...offered, record: taken, dialogue });
  const { restarted, scope } = move.dialogue;
  if (restarted && resumable) scope.notify(scope.say('resultUnseen'));
  return { ...move, carried: resumable, resumed, shows: restarted ? undefined : shows };
}

/** An entry is withheld. The screen stays, under a line with a key that lets the entry through. */
export async function offerToKeep(hop: HopContext, move: Move, entry: string): Promise<Move> {
  const { record, dialogue, host } = move;
  const { past } = record.copies;
  if (!past?.withheld) return move;
  const withholding = (withheld: PastEntries['withheld']): SessionRecord =>
    withPart(record, 'copies', { past: { ...past, withheld } });
  // A screen of options keeps nothing that is typed at it.
  if (!dialogue.tree?.screen()?.screen.read) {
    dialogue.enter(entry, { mayBeCopy: true });
    return runServices(hop, { ...move, record: withholding(undefined) });
  }
  const first = Math.max(FIRST_KEY_TO_KEEP, (record.dialogue.lastKey ?? 0) + 1);
  const [key] = unusedKeys(1, first, hasHadIn(record, hop.session.hasher(record)));
  const { say } = dialogue.scope;
  dialogue.remark(`${say('keepEntry')}\n${key}. ${say('yes')}`);
  const withheld = { hash: past.withheld.hash, key, entry: host.scope.seal(entry) };
  return { ...move, justRead: undefined, shows: record.writes.onShow, record: withholding(withheld) };
}
