import type { Dialogue } from '../../../engine/dialogue/dialogue.js';
import { isQuestion, type Screen } from '../../../engine/flow/screen.js';
import { outcomeKind } from '../../../engine/services/outcome.js';
import type { Problem } from '../findings.js';
import type { Trail } from '../trail.js';

/** A deferred write has succeeded in this hop, so on a real phone its screen comes by SMS, and nobody can answer it. */
export function isAfterClose({ calls }: Trail): boolean {
  return calls.some(({ service, outcome }) => service.deferred && 'output' in outcome);
}

export function deferredProblem(trail: Trail, screen: Screen | undefined, dialogue: Dialogue): Problem | undefined {
  const { service, outcome } = trail.calls.findLast((call) => call.service.deferred) ?? {};
  if (!service || !outcome) return undefined;
  if (outcomeKind(outcome) === 'pending' && dialogue.wasMadeToClose) {
    const message = `The dialogue closes while "${service.name}" is pending, so this route is not followed. Lead \`pending\` straight to an end().`;
    return ['after-close', message];
  }
  if (!isAfterClose(trail) || !isQuestion(screen)) return undefined;
  const message = `It asks a question after "${service.name}", when the dialogue has closed. Ask before that state, and end with a text for the SMS.`;
  return ['after-close', message];
}
