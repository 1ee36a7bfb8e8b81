import type { FlowHost } from '../runtime/flow-host.js';
import { resultOf } from './end-chain.js';
import { about, changed, type FlowEntry, saveEntry } from './flow-entry.js';
import { fitToRelease, hold } from './hold.js';
import { durableText } from './late-sms.js';
import { thawOutcome } from './learn-outcome.js';

/**
 * A flow went its own way from a write in doubt, and now the outcome is known. Running that outcome's route could do a
 * thing twice, so it is only compared with what the flow did. If they differ in more than a screen, an operator decides.
 */
export async function reconcile(host: FlowHost, write: FlowEntry): Promise<void> {
  const { runtime, log } = host;
  const { outcome: frozen, went, nextScreen, told, isSmsPromised, wasLeftPending } = write.checkpoint;
  const fitted = fitToRelease(host, write);
  if ('problem' in fitted && write.checkpoint.atWrite) return await hold(host, write, fitted.problem);
  const outcome = frozen === undefined ? undefined : thawOutcome(frozen, []);
  const reopened = outcome && !('problem' in fitted) ? fitted : undefined;
  const smsText = outcome && reopened && durableText(host, reopened.dialogue, reopened.waiting, outcome);
  if (outcome) reopened?.dialogue.settle(reopened.waiting, outcome);
  const dialogue = reopened?.dialogue;
  const service = dialogue?.waiting()?.path;
  if (service === undefined) dialogue?.show();

  const isLast = nextScreen !== undefined;
  const wentThere = went.includes(service ?? dialogue?.save().screen ?? '');
  const onlyScreens = service === undefined && isLast && went.length === 1;
  // A look-up that came to a wrong or vague screen has left nothing undone if the write failed.
  const nothingWasDone = service === undefined && isLast && write.entry.state === 'failed';
  // While it was pending, the flow could count on success. A failure contradicts only a write that was more than an SMS.
  const fitsPending =
    service === undefined && wasLeftPending && (write.entry.state === 'done' || !(await hasRealSequel(host, write)));
  const agrees =
    dialogue !== undefined &&
    !dialogue.fault &&
    !dialogue.leftUndone &&
    (wentThere || onlyScreens || nothingWasDone || fitsPending);
  const judged = changed(
    write,
    { flow: agrees ? 'over' : 'stranded', dueAt: undefined, heldAt: undefined },
    { atWrite: undefined, outcome: undefined },
  );
  const isNews = agrees && service === undefined && isLast && !wentThere;
  const result = isNews ? resultOf(judged, dialogue) : write.result;
  const isOnScreen = agrees && !isNews && !isSmsPromised && told?.by === 'screen';
  await saveEntry(runtime, { ...judged, result: { ...result, smsText, held: undefined } }, { isOnScreen });
  if (!agrees)
    log.error(about(write), 'a flow has not done what the outcome of its write calls for; see GET /api/writes');
}

async function hasRealSequel({ runtime }: FlowHost, { entry }: FlowEntry): Promise<boolean> {
  const later = (await runtime.journal.chain(entry.id)).filter(({ step }) => step > entry.step);
  return later.some(
    ({ service }) => !runtime.program.services.some(({ name, incidental }) => incidental && name === service),
  );
}
