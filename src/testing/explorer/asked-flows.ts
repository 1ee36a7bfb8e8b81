import type { WaitingService } from '../../engine/dialogue/flow-tree.js';
import { transitionsOf } from '../../engine/dialogue/outline.js';
import type { Asks } from '../../engine/services/service.js';
import { type AskInput, phonesToAsk, type Replies } from '../../engine/services/waits.js';
import { networkOf } from '../../server/gateways/networks.js';
import type { Coverage } from './coverage.js';
import type { Findings } from './findings.js';
import { nowOf, printed, type Round, type Step, type Trail } from './trail.js';
import type { Variants } from './variants.js';

/** By what a start is told apart by, and then by their JSON. */
export type OutputsByStart = Map<string, Map<string, unknown>>;

interface Asker {
  readonly waiting: WaitingService;
  readonly trail: Trail;
  /** For an input that is not walked. */
  readonly outputs: Map<string, unknown>;
  hasAgreed: boolean;
}

/** Walks an asked flow as its asker comes to it, with that input, so that the asker gets the outputs that it comes to. */
export class AskedFlows {
  readonly #walked = new Map<Round, { readonly key: string; readonly ends: ReadonlySet<string> }>();
  readonly #outputs: OutputsByStart = new Map();
  readonly #askers = new Map<string, Asker>();

  /** `searched` are the outputs that only the search came to, in earlier walks. */
  constructor(
    private readonly model: { readonly findings: Findings; readonly coverage: Coverage; readonly variants: Variants },
    private readonly walk: (round: Round) => readonly Step[],
    private readonly searched: OutputsByStart,
  ) {}

  /** Agreement first, and silence last. */
  repliesTo(waiting: WaitingService, asks: Asks, trail: Trail, isProbe: boolean): Replies[] {
    const input = waiting.input as AskInput;
    const phones = phonesToAsk(input, trail.round.caller.phone);
    const asker = this.#askers.get(waiting.state) ?? { waiting, trail, outputs: new Map(), hasAgreed: false };
    this.#askers.set(waiting.state, asker);
    const agrees = (output: unknown): boolean => this.#agrees(asks, output, waiting, trail);
    const own = this.#outputsFor({ ...asks, agrees }, input, phones[0] ?? '', trail, isProbe);
    for (const [json, output] of own ?? []) asker.outputs.set(json, output);
    const outputs = [...(own ?? asker.outputs).values(), ...asks.samples];
    const answers = outputs.map((output) => ({ agrees: agrees(output), output }));
    asker.hasAgreed ||= answers.some((answer) => answer.agrees);
    return repliesFrom(answers, phones, input.need);
  }

  /** Notes the ends of asked flows that these steps were the first to come to. False if there are none. */
  learn(steps: readonly Step[]): boolean {
    let hasLearnt = false;
    for (const { round, finished, state } of steps) {
      const walked = this.#walked.get(round);
      if (!walked || !finished || walked.ends.has(state)) continue;
      const known = this.searched.get(walked.key) ?? new Map();
      const json = printed(finished.output);
      hasLearnt ||= !known.has(json);
      this.searched.set(walked.key, known.set(json, finished.output));
    }
    return hasLearnt;
  }

  reportNeverAgreeing(): void {
    const { findings } = this.model;
    for (const [state, { waiting, trail, outputs, hasAgreed }] of this.#askers) {
      if (hasAgreed) continue;
      const seen = [...outputs].slice(0, 5).map(([json, output]) => (output === undefined ? 'no output' : json));
      const message = `No output of "${waiting.service.asks?.flow.id}" agrees: it comes to ${seen.join(', ') || 'no end'}. Let it finish(() => true), or say which outputs agree with \`agrees\`.`;
      findings.add(['never-agrees', message], state, trail);
      for (const { description, target } of waiting.node ? transitionsOf(waiting.node) : [])
        if (description?.startsWith('agreed') && target?.[0]) findings.blocked.add(target[0].id);
    }
  }

  #outputsFor(
    { flow: { id }, agrees }: Asks,
    { input }: AskInput,
    phone: string,
    trail: Trail,
    isProbe: boolean,
  ): Map<string, unknown> | undefined {
    const { variants, coverage } = this.model;
    const { caller, label } = trail.round;
    const place = `${caller.serviceCode} ${label} asks ${id}`;
    const given = JSON.stringify({ input });
    const key = `${place} ${given}`;
    if (isProbe || !variants.admit(id, place, given)) return this.#outputs.get(key);

    const round: Round = {
      ...trail.round,
      now: nowOf(trail),
      caller: { ...caller, phone, network: networkOf(phone, undefined) },
      start: { flow: id, input, agrees, how: `ask ${phone}: ${id}${input === undefined ? '' : ` ${printed(input)}`}` },
    };
    const ends = coverage.aside(() => this.walk(round)).filter((step) => step.round === round && step.finished);
    const outputs = new Map(this.searched.get(key));
    for (const { finished } of ends)
      if (variants.admit(id, `${key} gives`, JSON.stringify(finished)))
        outputs.set(printed(finished?.output), finished?.output);
    this.#walked.set(round, { key, ends: new Set(ends.map(({ state }) => state)) });
    this.#outputs.set(key, outputs);
    return outputs;
  }

  #agrees(asks: Asks, output: unknown, { state }: WaitingService, trail: Trail): boolean {
    try {
      return output !== undefined && asks.agrees(output) === true;
    } catch (error) {
      const message = `Its \`agrees\` throws for ${printed(output)}: ${(error as Error).message}. That answer counts as a refusal.`;
      this.model.findings.add(['error', message], state, trail);
      return false;
    }
  }
}

type Answer = Omit<Replies['answers'][number], 'phone'>;

/** Each answer from as many phones as decide, and the mixtures that a route may have overlooked. */
function repliesFrom(answers: readonly Answer[], phones: readonly string[], need: number): Replies[] {
  const replies = (outcome: Replies['outcome'], given: readonly Answer[]): Replies => ({
    outcome,
    answers: given.map((answer, index) => ({ phone: phones[index] ?? '', ...answer })),
  });
  const times = (count: number, answer: Answer): Answer[] => Array(count).fill(answer);
  const spare = phones.length - need;
  const ayes = answers.filter(({ agrees }) => agrees);
  const noes = answers.filter(({ agrees }) => !agrees);
  const [[aye], [no]] = [ayes, noes];
  return [
    ...ayes.map((answer) => replies('agreed', times(need, answer))),
    ...(aye && no && spare > 0 ? [replies('agreed', [no, ...times(need, aye)])] : []),
    ...noes.map((answer) => replies('refused', times(spare + 1, answer))),
    ...(aye && no && need > 1 ? [replies('refused', [aye, ...times(spare + 1, no)])] : []),
    replies('unanswered', []),
    ...(aye && need > 1 ? [replies('unanswered', [aye])] : []),
  ];
}
