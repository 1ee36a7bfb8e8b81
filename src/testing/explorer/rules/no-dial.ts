// What a flow with no dial gives out beside its screens: its title, its SMS and its output.
import { Dialogue } from '../../../engine/dialogue/dialogue.js';
import type { FlowTree } from '../../../engine/dialogue/flow-tree.js';
import { takesAnswer } from '../../../engine/flow/screen.js';
import type { Offering } from '../../../engine/runtime/offers.js';
import type { Program } from '../../../engine/runtime/program.js';
import { MASK } from '../../../engine/secret.js';
import { outcomeKind } from '../../../engine/services/outcome.js';
import type { ScreenSize } from '../../../engine/text/gsm.js';
import { isJournalled } from '../../../engine/writes/new-entry.js';
import { LONGEST_TITLE, writtenTitle } from '../../../engine/writes/open-question.js';
import { MAX_SMS_LENGTH } from '../../../integrations/sms/sms.js';
import { jsonProblem, leakedSecret, SECRET_STORED } from '../data-problems.js';
import type { Findings, Problem } from '../findings.js';
import { LEAKED_VALUE, screenProblems } from '../screen-problems.js';
import { printed, type Step, type Trail } from '../trail.js';
import { isAfterClose } from './deferred.js';

export function smsProblem(text: unknown): Problem | undefined {
  if (typeof text !== 'string') return undefined;
  const [leaked] = LEAKED_VALUE.exec(text) ?? [];
  if (leaked)
    return ['bad-text', `Its SMS holds "${leaked}". Set that value on every way here, as text and no secret.`];
  if (text.length <= MAX_SMS_LENGTH) return undefined;
  return ['cannot-fit', `Its SMS has ${text.length} characters, and only ${MAX_SMS_LENGTH} can be sent. Shorten it.`];
}

export class NoDialRules {
  readonly #offered = new Set<string>();

  constructor(
    private readonly program: Program,
    private readonly size: ScreenSize,
    private readonly findings: Findings,
  ) {}

  /** How a hop leaves a started flow. `tree` is that of the dialogue before it was shown. */
  check(dialogue: Dialogue, tree: FlowTree, state: string, trail: Trail): Pick<Step, 'finished' | 'offLine'> {
    const { shown, scope, output } = dialogue;
    const isOpen = trail.calls.some(({ outcome }) => ['pending', 'unknown'].includes(outcomeKind(outcome)));
    const isOffLine = isAfterClose(trail);
    const hasWritten = isOffLine || trail.calls.some(({ service }) => isJournalled(service));
    if (shown && takesAnswer(shown.screen)) {
      const title = hasWritten ? this.#title(dialogue, tree, trail) : '';
      const sms = scope.say('dialToAnswer', { title, code: scope.caller.serviceCode });
      return isOffLine ? { offLine: { sms, isQuestion: true } } : {};
    }
    const isParked = trail.calls.some(({ outcome }) => outcomeKind(outcome) === 'pending');
    const isFinished = shown && !isOpen && (hasWritten || tree.waitingService()?.service.concludes);
    const problem = isFinished && outputProblem(output);
    if (problem) this.findings.add(problem, state, trail);
    const isSent = shown && !shown.screen.isFinish && !isParked;
    const sms = dialogue.save().isPrivate ? scope.say('workDone') : (dialogue.gist() ?? shown?.view.parts.text);
    return {
      finished: isFinished && !problem ? { output: output ?? undefined } : undefined,
      offLine: isOffLine ? { sms: isSent ? sms : undefined } : undefined,
    };
  }

  #title(dialogue: Dialogue, tree: FlowTree, trail: Trail): string {
    const add = (problem: Problem): void => this.findings.add(problem, tree.snapshot.machine.id, trail);
    let title = '';
    try {
      title = writtenTitle(dialogue);
    } catch (error) {
      add(['error', `Its \`title\` throws: ${(error as Error).message}. It needs only what is set at each question.`]);
    }
    const letters = [...title];
    const [leaked] = LEAKED_VALUE.exec(title) ?? [];
    const typedAt = leakedSecret(trail, title);
    if (typedAt) this.findings.add(SECRET_STORED, typedAt, trail);
    if (leaked) add(['bad-text', `Its \`title\` holds "${leaked}". Set that value before each question, as text.`]);
    else if (letters.length > LONGEST_TITLE)
      add([
        'cannot-fit',
        `Its \`title\` has ${letters.length} characters, and is cut to ${LONGEST_TITLE}. Shorten it.`,
      ]);
    else for (const [kind, message] of this.#offerProblems(title, dialogue)) add([kind, `In the offer: ${message}`]);
    return letters.slice(0, LONGEST_TITLE).join('') || dialogue.scope.say('aRequest');
  }

  #offerProblems(title: string, { scope }: Dialogue): Problem[] {
    const { size: before } = this.#offered;
    if (!title || this.#offered.add(`${scope.language} ${title}`).size === before) return [];
    const { offerOfQuestions: machine, navigation, languages } = this.program;
    const input: Offering = { checks: [], questions: [{ id: '', title, checks: [] }] };
    const offer = new Dialogue({ machine, input, navigation, languages, scope, size: this.size });
    offer.show();
    return offer.shown ? [...screenProblems(offer.shown.screen, offer.shown.view, offer.save())] : [];
  }
}

function outputProblem(output: unknown): Problem | undefined {
  const lost = jsonProblem(output, 'Its output');
  if (lost || output === undefined || printed(output) === JSON.stringify(output)) return lost;
  return [
    'secret-stored',
    `Its output has a secret (${MASK}), which the journal does not keep. Give it to a service here, and finish with the result.`,
  ];
}
