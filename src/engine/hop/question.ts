// The framework's own question before a write: "Do it again?" or "Please confirm again."

import { choiceText, FIRST_OWN_KEY, unusedKeys } from '../dialogue/consent.js';
import { callerPartOf } from '../dialogue/dialogue-state.js';
import type { WaitingService } from '../dialogue/flow-tree.js';
import { labelOfPrompt } from '../dialogue/order-words.js';
import { fromStoredResult, toStoredResult } from '../records/session-format.js';
import type { WriteQuestion } from '../runtime/ask-again.js';
import { hasHadIn } from './copies.js';
import type { Ruling } from './earlier-writes.js';
import type { HopContext, Move } from './hop-context.js';
import { newsInJournal, newsLine } from './news.js';
import { glanceAtJournal, questionDigests } from './read-journal.js';

/** The move, stopped at the question if the ruling calls for it or the consent is in doubt. Undefined if the write may start. */
export function askFirst(hop: HopContext, move: Move, { service }: WaitingService, ruling: Ruling): Move | undefined {
  const { dialogue, record, isAskedAgain } = move;
  const asked = ruling.to === 'ask' ? ruling : undefined;
  const weighed = service.relays ? {} : dialogue.weighConsent(asked?.about === 'lostRequest');
  if (weighed.isSentBack) return move;
  const doubt = isAskedAgain ? undefined : weighed.doubt;
  if (doubt === undefined && !asked) return undefined;

  const held = dialogue.save();
  if (dialogue.fault) return move;
  const { say } = dialogue.scope;
  // A refusal ends a started flow for good, and nobody would press Yes to confirm their No.
  const { kind, question = '' } = dialogue.answered ?? {};
  if (
    dialogue.started &&
    !asked &&
    kind === 'confirm' &&
    doubt === choiceText(kind, labelOfPrompt(question), say('no'))
  ) {
    const text = `${say('confirmAgain')}\n${question}`;
    return putQuestion(hop, move, { text, tail: text.split('\n').at(-1), held, isOfNo: true });
  }
  const news = asked && newsInJournal(hop.runtime.keyring, asked.chain);
  const line = news && newsLine(news, record.dialogue.passed, say);
  const lines = asked?.about === 'sameOrder' ? [line, doubt, say('askAgain')] : [line, say('confirmAgain'), doubt];
  const text = lines.filter(Boolean).join('\n');
  const tail = text
    .split('\n')
    .slice(asked?.about === 'sameOrder' && doubt ? -2 : -1)
    .join('\n');
  return putQuestion(hop, move, { text, tail, held, tells: toStoredResult(news?.about) });
}

/** Where a copy could hold a 1 or a 2, the answers get keys that it cannot. */
export function putQuestion({ runtime, session }: HopContext, move: Move, question: Omit<WriteQuestion, 'keys'>): Move {
  const { host, record } = move;
  const { past, hasUnknownRequests } = record.copies;
  const first = (question.held.lastKey ?? FIRST_OWN_KEY - 1) + 1;
  const keys = past || hasUnknownRequests ? unusedKeys(2, first, hasHadIn(record, session.hasher(record))) : [];
  const dialogue = host.open(runtime.program.askAgain, callerPartOf(question.held), { ...question, keys });
  return { ...move, dialogue, shows: fromStoredResult(question.tells) };
}

/** Where a dial leads straight to the question that was answered last time, the news goes above it, and it does the asking. */
export async function askAtConfirmScreen(hop: HopContext, move: Move): Promise<Move> {
  const { runtime } = hop;
  const { dialogue } = move;
  const isAtConfirm = dialogue.tree?.screen()?.screen.kind === 'confirm';
  if (!isAtConfirm || !runtime.program.askAgain || runtime.writes.repeatMs === 0) return move;
  dialogue.show();
  const { screen, passed } = dialogue.save();
  const questions = questionDigests(runtime, screen, dialogue.shown?.view.words ?? '');
  const { ruling } = await glanceAtJournal(hop, move, { at: 'confirmScreen', questions });
  if (ruling.to !== 'ask') return move;
  const news = newsInJournal(runtime.keyring, ruling.chain);
  dialogue.scope.notify(newsLine(news, passed, dialogue.scope.say));
  return { ...move, shows: news.about };
}
