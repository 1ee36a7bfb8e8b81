import type { WriteQuestion } from '../../dialogue/ask-again.js';
import type { WaitingService } from '../../dialogue/flow-tree.js';
import type { Summary } from '../../records/entry.js';
import { unheardKeys } from '../copies.js';
import type { HopContext } from '../hop-context.js';
import type { Progress } from '../progress.js';
import type { Intent } from './intent.js';
import { findRepeat, findSwallowed } from './same-order.js';

/**
 * The question to put before a write: if the consent to it is in doubt, or the caller may not know that they have
 * made it already. Undefined if it may start.
 */
export async function askFirst(
  hop: HopContext,
  progress: Progress,
  waiting: WaitingService,
  intent: Intent,
  recent: readonly Summary[],
): Promise<Progress | undefined> {
  const { dialogue, isAskedAgain } = progress;
  const repeat = await findRepeat(hop, progress, waiting, intent, recent);
  const other = repeat ? undefined : await findSwallowed(hop, progress, waiting, intent, recent);
  const weighed = waiting.service.relays ? {} : dialogue.weighConsent(other !== undefined);
  if (weighed.isSentBack) return progress;
  const doubt = isAskedAgain ? undefined : weighed.doubt;
  if (doubt === undefined && !repeat && !other) return undefined;

  const held = dialogue.save();
  if (dialogue.fault) return progress;
  const { say } = dialogue.scope;
  const lines = repeat ? [repeat.news, doubt, say('askAgain')] : [other?.news, say('confirmAgain'), doubt];
  const tells = (repeat ?? other)?.tells;
  return putQuestion(hop, progress, { text: lines.filter(Boolean).join('\n'), held, tells });
}

/** Where a copy could hold a 1 or a 2, the answers get keys that it cannot. */
export function putQuestion(
  { runtime, session }: HopContext,
  progress: Progress,
  question: Omit<WriteQuestion, 'keys'>,
): Progress {
  const { scene, record } = progress;
  const keys = record.heard || record.isAstray ? unheardKeys(record.heard, session.hasher(record), 'answer') : [];
  const { language, passed, prompts, confided } = question.held;
  const dialogue = scene.open(runtime.program.askAgain, { language, passed, prompts, confided }, { ...question, keys });
  return { ...progress, dialogue, tells: question.tells };
}
