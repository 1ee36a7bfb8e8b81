import { carriesRequest } from '../../../engine/dialogue/after-write.js';
import { inputText } from '../../../engine/records/write-id.js';
import { outcomeKind } from '../../../engine/services/outcome.js';
import type { Model } from '../model.js';
import { type Call, hopsOf, printed, type Step, stepsBefore } from '../trail.js';

const FARTHEST = 4;
const SAYS_FAILED =
  /\b(failed|unsuccessful|declined|(did|could) not (work|go through|be \w+)|not (sent|paid|made|charged)|nothing was|no money)\b/i;
const SAYS_UNSURE = /\b(may|might|if|whether|confirm\w*|check\w*|sure|know\w*)\b/i;

const isWrite = ({ service }: Call): boolean => carriesRequest(service) && !service.isAssumed && !service.relays;
const isUnknown = (call: Call): boolean => isWrite(call) && outcomeKind(call.outcome) === 'unknown';
const isFailure = ({ outcome }: Call): boolean => ['failed', 'timedOut'].includes(outcomeKind(outcome));
const isSame = (a: Call, b: Call): boolean => a.service === b.service && inputText(a.input) === inputText(b.input);

/** Checks what leads to each write, and what follows one whose outcome is unknown. */
export function checkWriteRoutes(model: Model, steps: readonly Step[]): void {
  const afterFailure = new Set(steps.filter(({ calls }) => calls.slice(-1).some(isFailure)).map(({ state }) => state));
  for (const { calls, state, previous } of steps)
    if (!calls.some(({ outcome }) => 'error' in outcome) && previous?.state !== state) afterFailure.delete(state);
  const checked = new Set<string>();
  const isFirst = (what: string): boolean => !checked.has(what) && Boolean(checked.add(what));
  for (const step of steps) {
    const lost = step.calls.find(isUnknown);
    if (lost && isFirst(`${step.route} ${step.state}`)) checkUnknown(model, step, lost, afterFailure);
    const { previous, entry, route } = step;
    const saidNo = previous?.offer?.screen.kind === 'confirm' && entry === previous.offer.taken[1];
    if (saidNo && isFirst(`no ${route}`)) checkNo(model, previous);
    if (saidNo && step.round.start?.agrees && isFirst(`refuses ${route}`)) checkRefusal(model, previous);
  }
  checkReplies(model, steps);
}

/** The last request to other phones in a hop, and the writes that followed it with no failure. */
function afterReplies({ calls }: Step): { state: string; outcome: string; writes: Call[] } | undefined {
  const index = calls.findLastIndex(({ service }) => service.asks);
  const [ask, ...after] = index < 0 ? [] : calls.slice(index);
  if (!ask || !('output' in ask.outcome) || after.some(({ outcome }) => 'error' in outcome)) return undefined;
  return { state: ask.state, outcome: Object(ask.outcome.output).outcome, writes: after.filter(isWrite) };
}

function checkReplies(model: Model, steps: readonly Step[]): void {
  const replied = steps.flatMap((step) => {
    const after = afterReplies(step);
    const order = after?.writes.map(({ service, input }) => `${service.name} ${inputText(input)}`).join();
    return after && order ? { ...after, step, order: `${after.state} ${order}` } : [];
  });
  const agreed = new Set(replied.flatMap(({ outcome, order }) => (outcome === 'agreed' ? order : [])));
  for (const { outcome, order, writes, state, step } of replied) {
    if (outcome === 'agreed' || !agreed.has(order)) continue;
    const message = `\`${outcome}\` leads to the write "${writes[0]?.service.name}", as \`agreed\` does. Check its routes.`;
    model.findings.add(['write-by-no', message], state, step, outcome);
  }
}

/** In an asked flow, an output that agrees stands for the asker's write. */
function checkRefusal(model: Model, confirm: Step): void {
  const [yes, no] = afterEachAnswer(model, confirm, ({ finished }) => finished !== undefined);
  const [byYes, byNo] = [yes, no].map((step) => step && confirm.round.start?.agrees?.(step.finished?.output));
  if (!yes || !no || !byNo || (byYes && printed(yes.finished) !== printed(no.finished))) return;
  const message = `No counts as agreement${byYes ? ', as Yes does' : ', and Yes does not'}. Check its \`yes\` and \`no\`.`;
  model.findings.add(['write-by-no', message], confirm.state, no);
}

/** For Yes and for No, the first hop that `isWanted`, past any PIN or text. */
function afterEachAnswer(model: Model, confirm: Step, isWanted: (step: Step) => boolean): (Step | undefined)[] {
  const isFormality = ({ offer }: Step): boolean => offer?.screen.kind === 'secret' || offer?.screen.kind === 'text';
  return (confirm.offer?.taken ?? []).map((key) => {
    const first = model.hopFrom(confirm, key);
    return first && [first, ...onward(model, first, isFormality)].find(isWanted);
  });
}

function checkUnknown(model: Model, step: Step, lost: Call, afterFailure: ReadonlySet<string>): void {
  const after = step.calls.slice(step.calls.indexOf(lost) + 1);
  const { name, idempotencyKey } = lost.service;
  // An answer from any other service is taken for a look-up.
  const isLookedUp = (calls: readonly Call[]): boolean =>
    calls.some((call) => 'output' in call.outcome && call.service !== lost.service && !call.service.backMayCross);
  if (isLookedUp(after)) return;

  const seen = new Set(stepsBefore(step).map(({ state }) => state));
  // To go through its menus and entries again is to make a new order.
  const mayPass = ({ state, offer }: Step): boolean =>
    offer?.screen.kind !== 'entry' && !(['menu', 'list'].includes(offer?.screen.kind ?? '') && seen.has(state));
  const again = after.some((call) => isSame(call, lost))
    ? step
    : [...onward(model, step, mayPass)].find(({ calls }) =>
        calls.some((call, at) => isSame(call, lost) && !isLookedUp(calls.slice(0, at))),
      );
  const sinceLost = again ? hopsOf(again).slice(step.depth, -1) : [];
  if (again && !idempotencyKey && !sinceLost.some(({ calls }) => isLookedUp(calls))) {
    const message = `After an unknown outcome, "${name}" can run again with a new key, and do it twice. Look the outcome up first, or tell the caller to check.`;
    model.findings.add(['unknown-repeats', message], lost.state, again);
    return;
  }

  const screen = model.coverage.screenAt(step.state);
  const { text } = step.screen;
  const saysFailed = SAYS_FAILED.test(text) && !SAYS_UNSURE.test(text);
  const isForFailure = afterFailure.has(step.state) && after.length === 0;
  if (!screen || screen.afterWrite || !(saysFailed || isForFailure)) return;
  const message = `An unknown outcome of "${name}" leads to ${step.state}, a screen for failure. Give \`unknown\` a screen that asks the caller to check, or leave the route out.`;
  model.findings.add(['unknown-as-failed', message], lost.state, step);
}

function checkNo(model: Model, confirm: Step): void {
  const [yes, no] = afterEachAnswer(model, confirm, ({ calls }) => calls.some(isWrite));
  const [byYes, byNo] = [yes, no].map((step) => step?.calls.find(isWrite));
  // A question whose answers lead to different writes, or to one with different inputs, is a choice between them.
  if (!no || !byNo || (byYes && !isSame(byYes, byNo))) return;
  const message = `No leads to the write "${byNo.service.name}"${byYes ? ', as Yes does' : ', and Yes does not'}. Check its \`yes\` and \`no\`.`;
  model.findings.add(['write-by-no', message], confirm.state, no);
}

/** The hops that follow a screen when every service succeeds, through the screens that `mayPass`. */
function* onward(model: Model, from: Step, mayPass: (step: Step) => boolean, depth = 0): Generator<Step> {
  if (depth === FARTHEST || !from.offer || !mayPass(from)) return;
  const { screen, taken } = from.offer;
  for (const entry of taken.slice(0, screen.kind === 'secret' ? 1 : 5)) {
    const next = model.hopFrom(from, entry);
    if (!next) continue;
    yield next;
    if (!next.calls.some(isWrite)) yield* onward(model, next, mayPass, depth + 1);
  }
}
