import type { QuestionAnswer } from '../../dialogue/ask-again.js';
import type { Doubts } from '../../dialogue/consent.js';
import { unheardKeys } from '../copies.js';
import type { HopContext } from '../hop-context.js';
import type { Progress } from '../progress.js';
import { runServices } from '../run-services.js';
import { putQuestion } from './ask-first.js';

/** The caller has answered the question before a write. No leads back to the screen that they had answered. */
export async function actOnVerdict(hop: HopContext, asked: Progress, doubts?: Doubts): Promise<Progress> {
  const { scene, record, dialogue: question } = asked;
  const { isYes, ...put } = question.output as QuestionAnswer;
  const { held, tells } = put;
  // The key was typed once before it counted, as on an earlier page, so it is no longer one that a copy cannot hold.
  if (isYes && doubts?.mayBeCopy) return putQuestion(hop, asked, put);
  // Whoever will not pay again has nothing to go back for.
  if (!isYes && tells) return asked;
  await scene.prepare(held);
  const dialogue = scene.open(scene.machine, held);
  if (!isYes && !dialogue.restarted && !dialogue.goBack()) return asked;
  const answered = { ...asked, record: { ...record, dialogue: held }, dialogue };
  return runServices(hop, isYes ? { ...answered, read: tells, isAskedAgain: !dialogue.restarted } : answered);
}

/** The screen stays, under a line with a key that lets the entry through. */
export async function offerToKeep(hop: HopContext, progress: Progress, entry: string): Promise<Progress> {
  const { record, dialogue, scene } = progress;
  const { heard } = record;
  if (!heard?.withheld) return progress;
  // A screen of options keeps nothing that is typed at it.
  if (!dialogue.tree?.screen()?.screen.read) {
    dialogue.enter(entry, { mayBeCopy: true });
    return runServices(hop, { ...progress, record: { ...record, heard: { ...heard, withheld: undefined } } });
  }
  const [key] = unheardKeys(heard, hop.session.hasher(record), 'keep');
  const { say } = dialogue.scope;
  dialogue.remark(`${say('keepEntry')}\n${key}. ${say('yes')}`);
  const withheld = { hash: heard.withheld.hash, key, entry: scene.scope.seal(entry) };
  return { ...progress, read: undefined, tells: record.tells, record: { ...record, heard: { ...heard, withheld } } };
}
