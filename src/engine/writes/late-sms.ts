// Who gets an SMS after their hop has replied, and what it says. `saveEntry` asks whenever an entry changes.

import type { Dialogue } from '../dialogue/dialogue.js';
import type { WaitingService } from '../dialogue/flow-tree.js';
import type { Languages } from '../flow/languages.js';
import type { OwedSms } from '../records/journal.js';
import { stateOf } from '../records/journal-entry.js';
import type { Checkpoint, LateNews, OpenedEntry } from '../records/opened-entry.js';
import { lateNewsOf } from '../records/opened-entry.js';
import type { FlowHost } from '../runtime/flow-host.js';
import { durableSms } from '../services/durable.js';
import type { Outcome } from '../services/outcome.js';
import type { Say, Word } from '../text/words.js';

/** Words for a settled write that say nothing of the order. */
export function neutralWord({ entry, checkpoint }: OpenedEntry): Word {
  // After a refund, or a payment by another way, either of the others would mislead.
  if ((checkpoint?.earlier ?? entry.state) !== entry.state) return 'resumeResult';
  return entry.state === 'done' ? 'workDone' : 'workFailed';
}

/** A durable write's own words for its outcome. Undefined for any other write, and while it is pending. */
export function durableText(
  { runtime, log }: FlowHost,
  { scope }: Dialogue,
  { service, input }: WaitingService,
  outcome: Outcome,
): string | undefined {
  const state = stateOf(outcome);
  if (!service.durable || !runtime.durableJobs || state === 'pending') return undefined;
  return durableSms(service, outcome, input, scope, scope.say, log);
}

function textOf(news: LateNews, opened: OpenedEntry, say: Say): string | undefined {
  const { entry, result, checkpoint } = opened;
  // Whoever has made no request gets the flow's own words or none.
  if (checkpoint?.source.hasNoDial) return entry.flow === 'stranded' || entry.heldAt ? undefined : result.smsText;
  const own = result.smsText ?? (result.isPrivate ? undefined : result.text);
  if (news === 'result') return own || say(neutralWord(opened));
  // What a stranded or held flow came to may not be true.
  return (entry.flow !== 'stranded' && entry.heldAt === undefined && own) || say('outcomeUnknown');
}

/**
 * The SMS that an entry's caller is owed now, and the entry with a note of it. They get the result once, and before it
 * the doubt if they would otherwise be left waiting, or believing something that no longer holds.
 */
export function withLateSms<Opened extends OpenedEntry>(
  opened: Opened,
  isOnScreen: boolean,
  languages: Languages,
): { opened: Opened; sms?: OwedSms } {
  const { entry, checkpoint } = opened;
  if (!checkpoint?.tellsBySms) return { opened };
  const { told, isSmsPromised } = checkpoint;
  const noting = (note: Partial<Checkpoint>): Opened => ({ ...opened, checkpoint: { ...checkpoint, ...note } });
  if (entry.state === 'pending' && entry.flow !== 'stranded') return { opened: noting({ isSmsPromised: true }) };
  const news = lateNewsOf(entry) ?? (entry.heldAt !== undefined && checkpoint.hold?.isLong ? 'doubt' : undefined);
  if (!news || news === told?.news) return { opened };
  // A hop that did not wait for its write has said "We could not confirm" itself. A prompt or a job may come after that.
  const isOwed = news === 'result' || isSmsPromised || entry.flow === 'stranded' || checkpoint.deferral;
  if (isOnScreen || !isOwed) return { opened: noting({ told: { news, by: 'screen' } }) };
  const text = textOf(news, opened, languages.say(languages.choose(checkpoint.language)));
  const sms = text ? { to: entry.phone, text, about: checkpoint.first } : undefined;
  return { opened: noting({ told: { news, by: 'sms' } }), sms };
}
