import type { Dialogue } from '../../../engine/dialogue/dialogue.js';
import { isQuestion, type Screen } from '../../../engine/flow/screen.js';
import { outcomeKind } from '../../../engine/services/outcome.js';
import type { Problem } from '../findings.js';
import { hasWaited, type Trail } from '../trail.js';

/** Nobody is on the line at the end of this hop: a deferred write has succeeded in it, or it began with no dial. */
export function isAfterClose({ calls, round, previous }: Trail): boolean {
  return (
    Boolean(round.start && !previous) || calls.some(({ service, outcome }) => service.deferred && 'output' in outcome)
  );
}

export function deferredProblem(trail: Trail, screen: Screen | undefined, dialogue: Dialogue): Problem | undefined {
  const { service, outcome, state } = trail.calls.findLast((call) => call.service.deferred) ?? {};
  if (!service || !outcome) return undefined;
  const what = service.waits ? `the wait at ${state}` : `"${service.name}"`;
  if (outcomeKind(outcome) === 'pending' && dialogue.wasMadeToClose) {
    const message = `The dialogue closes while ${what} is pending, so this route is not followed. Lead \`pending\` straight to an end().`;
    return ['after-close', message];
  }
  if (!isAfterClose(trail)) return undefined;
  const isMenu = screen?.kind === 'menu' || screen?.kind === 'list';
  if (dialogue.started) {
    const message = `It asks a question after ${what}, and no later dial is offered it, since a secret was typed outside a PIN gate. Use askPin, or ask before that state.`;
    return (isQuestion(screen) || isMenu) && dialogue.save().confided ? ['after-close', message] : undefined;
  }
  if (hasWaited(trail) && (isQuestion(screen) || isMenu)) {
    const message = `It ${isMenu ? 'comes to a menu' : 'asks a question'} after ${what}, when the dialogue has closed. End with an end(), whose text goes by SMS. To ask the caller later, start a flow with use(flows).start, from a write.`;
    return ['after-close', message];
  }
  if (!isQuestion(screen)) return undefined;
  const message = `It asks a question after ${what}, when the dialogue has closed. Ask before that state, and end with a text for the SMS.`;
  return ['after-close', message];
}
