import type { Scene } from '../runtime/flow-host.js';
import { reopenAt } from './carry-on.js';
import { resultOf } from './end-chain.js';
import { about, changed, type Held, keep } from './held.js';
import { thawOutcome } from './learn-outcome.js';

/**
 * A flow went its own way from a write in doubt, and now the outcome is known. Running that outcome's route could do a
 * thing twice, so it is only compared with what the flow did. If they differ in more than a screen, an operator decides.
 */
export async function reconcile(scene: Scene, held: Held): Promise<void> {
  const { runtime, log } = scene;
  const { atWrite, outcome, went, tellsBySms, landing } = held.checkpoint;
  const reopened = outcome === undefined ? undefined : reopenAt(scene, atWrite, []);
  if (reopened && outcome) reopened.dialogue.settle(reopened.waiting, thawOutcome(outcome, []));
  const dialogue = reopened?.dialogue;
  const service = dialogue?.waiting()?.path;
  if (service === undefined) dialogue?.show();

  const isLast = landing !== undefined;
  const wentThere = went.includes(service ?? dialogue?.save().screen ?? '');
  const onlyScreens = service === undefined && isLast && went.length === 1;
  // A look-up that came to a wrong or vague screen has left nothing undone if the write failed.
  const nothingWasDone = service === undefined && isLast && held.entry.state === 'failed';
  const agrees =
    dialogue !== undefined && !dialogue.fault && !dialogue.leftUndone && (wentThere || onlyScreens || nothingWasDone);
  const judged = changed(
    held,
    { flow: agrees ? 'over' : 'stranded', dueAt: undefined },
    { atWrite: undefined, outcome: undefined },
  );
  const isNews = agrees && service === undefined && isLast && !wentThere;
  const result = isNews ? resultOf(judged, dialogue) : held.result;
  const sms = isNews && tellsBySms && result.text ? { to: held.entry.phone, text: result.text } : undefined;
  await keep(runtime, { ...judged, result }, { sms });
  if (!agrees)
    log.error(about(held), 'a flow has not done what the outcome of its write calls for; see GET /api/writes');
}
