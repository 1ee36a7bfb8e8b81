import type { AnyStateMachine } from 'xstate';
import { Closures } from '../../engine/closures.js';
import { flowsUnder, wordsUnder } from '../../engine/dialogue/outline.js';
import { stateNodes } from '../../engine/dialogue/prepare-machine.js';
import { isReadyMade } from '../../engine/flow/screen.js';
import type { Gateway } from '../../engine/gateway/define-gateway.js';
import { checkFixedReplies } from '../../engine/hop/fixed-reply.js';
import type { Keyring } from '../../engine/keyring.js';
import { compile, type Program } from '../../engine/runtime/program.js';
import type { HopValue } from '../../engine/scope.js';
import type { ServiceDefinition } from '../../engine/services/service.js';
import { isMachine } from '../../engine/xstate-internals.js';
import type { App } from '../../server/app.js';
import { networkOf } from '../../server/gateways/networks.js';
import { keyringOf } from '../../server/instance/create-runtime.js';
import type { Settings } from '../../server/settings/settings.js';
import { testGateway } from '../test-gateway.js';
import { TEST_NUMBER, toApp } from '../test-phone.js';
import { testSettings } from '../test-runtime.js';
import { followGrowth } from './after-walk/growth.js';
import { checkLaterDials } from './after-walk/later-dials.js';
import { checkDependencies } from './after-walk/unprovided.js';
import { checkWriteRoutes } from './after-walk/write-routes.js';
import type { OutputsByStart } from './asked-flows.js';
import { firstOfEachSort } from './choose-paths.js';
import { Invariants } from './invariants.js';
import { Model } from './model.js';
import type { ExploreOptions } from './options.js';
import { Outcomes } from './outcomes.js';
import { Search } from './search/search.js';
import { noMenus, samplesOf, startsOf } from './starts.js';
import type { Round, Start, Step, Trail } from './trail.js';
import { Variants } from './variants.js';
import { walk } from './walk.js';

/** An app, walked. */
export interface Survey {
  readonly app: App;
  readonly options: ExploreOptions;
  readonly settings: Settings;
  /** Deriving them for each restart of each replay would take a tenth of the time. */
  readonly keys: Keyring;
  readonly program: Program;
  readonly services: readonly ServiceDefinition[];
  readonly gateway: Gateway;
  readonly model: Model;
  /** The steps worth a test. */
  readonly steps: readonly Step[];
  readonly hops: number;
  readonly bounds: readonly string[];
}

const DEFAULT_NOW = Date.UTC(2026, 0, 1, 12);
// Each walk may ask for real calls whose outputs lead to more.
const MAX_WALKS = 20;
const KEYWORD_WORDS = ['smsStopped', 'smsStarted', 'smsUnknown', 'smsLimited'] as const;

export async function survey(target: App | AnyStateMachine, options: ExploreOptions): Promise<Survey> {
  const { maxVariants = 100, combinations = 16, maxHops = 1_000_000, pauses = [] } = options;
  // Only a flow with no dial has samples of its input.
  const app = isMachine(target) && samplesOf(target) ? { machine: noMenus(), flows: [target] } : toApp(target);
  const settings = testSettings({ ...options.settings, SESSION_TTL_SECONDS: '86400', RESUME_TTL_SECONDS: '86400' });
  const program = compile(app, settings.ZM_SERVICE_CODES);
  const gateway = testGateway(options, app.gateways);
  checkFixedReplies(program, gateway);
  const { services } = program;
  const roots = [...program.machines.values(), ...program.started.values()];
  const names = {
    service: new Set(services.map(({ name }) => name)),
    state: new Set(flowsUnder(roots).flatMap(({ root }) => stateNodes(root).map(({ id }) => id))),
  };
  for (const name of Object.keys(options.samples ?? {})) {
    if (!names.service.has(name))
      throw new Error(`samples: no service is named "${name}". The app has: ${[...names.service].join(', ')}.`);
  }
  const invariants = new Invariants(options.invariants ?? {}, names);
  const outcomes = new Outcomes(app, options);
  const closures = new Closures();
  const searchedOutputs: OutputsByStart = new Map();

  try {
    for (let walks = 1; ; walks++) {
      const model: Model = new Model({
        program,
        size: gateway,
        invariants,
        outcomes,
        variants: new Variants(maxVariants, combinations),
        walk: (round) => walkFrom(round),
        searchedOutputs,
      });
      const bounds = new Set<string>();
      let steps: Step[] = [];
      let limit = maxHops;
      const mayGoOn = (inRound: number): boolean => {
        const hops = steps.length + inRound;
        // This walk will be made again, so it goes on only a while, to gather more questions.
        if (invariants.hasNewQuestions && walks < MAX_WALKS) limit = Math.min(limit, hops * 2);
        return hops < limit;
      };
      const walkFrom = (round: Round, first?: readonly Trail[]): Step[] => {
        const walked = walk(model, round, pauses, mayGoOn, first);
        steps = steps.concat(walked.steps);
        if (walked.cutShort)
          bounds.add(`The walk was cut short, by \`maxHops\` (${maxHops}) or by a dialogue of 250 hops.`);
        return walked.steps;
      };
      for (const round of rounds(app, program, options, model.player.hopValues)) walkFrom(round);
      if (invariants.hasNewQuestions || outcomes.hasNewQuestions) {
        // Only a walk that will stand is worth a search.
        if (walks < MAX_WALKS && [invariants.learn(), await outcomes.learn()].includes(true)) continue;
      }

      const search = new Search(model, closures, Boolean(options.thorough));
      for (let fresh = steps; fresh.length > 0 && mayGoOn(search.hops); ) {
        const pioneers = search.run(fresh);
        steps = steps.concat(pioneers);
        const searched = steps.length;
        for (const { round, previous, entry } of pioneers) walkFrom(round, [{ round, previous, entry, calls: [] }]);
        fresh = steps.slice(searched);
      }
      checkWriteRoutes(model, steps);
      followGrowth(model, steps);
      checkLaterDials(model, steps);
      const learnt = [invariants.learn(), model.asked.learn(steps), await outcomes.learn()].includes(true);
      if (learnt && walks < MAX_WALKS) continue;

      if (learnt) bounds.add(`Real services still gave new outputs after ${MAX_WALKS} walks.`);
      const { capped, thinned } = model.variants;
      if (capped.size > 0)
        bounds.add(`New values were left after \`maxVariants\` (${maxVariants}) at ${listed(capped)}.`);
      if (thinned.size > 0)
        bounds.add(
          `After \`combinations\` (${combinations}), only new values and longer contexts were tried at ${listed(thinned)}.`,
        );
      if (search.cutShort.size > 0)
        bounds.add(`The search ran out of hops at ${listed(search.cutShort)}. Try \`thorough\`.`);
      model.timeLeft.report(model.findings);
      model.asked.reportNeverAgreeing();
      await checkDependencies(model, app, options, closures);
      model.coverage.reportUnreached(model.findings, capped.size > 0);
      model.coverage.reportUntaken(model.findings);
      const words = [...wordsUnder(roots), ...(program.keywords.flows.size > 0 ? KEYWORD_WORDS : [])];
      for (const language of program.languages.all) {
        const missing = program.languages.missing(language, words);
        const message = `The catalogue has no text in this language for: ${missing.join(', ')}. Callers get another language there.`;
        if (missing.length > 0) model.findings.add(['untranslated', message], language, undefined);
      }
      const chosen = firstOfEachSort(steps, model.pioneers);
      return {
        app,
        options,
        settings,
        keys: keyringOf(settings),
        program,
        services,
        gateway,
        model,
        steps: chosen,
        hops: steps.length + search.hops,
        bounds: [...bounds],
      };
    }
  } finally {
    closures.close();
    await outcomes.close();
  }
}

/** One for each parent machine or start, caller and language, and then one for each sample of each value that a flow has read. */
function* rounds(
  app: App,
  program: Program,
  options: ExploreOptions,
  read: ReadonlySet<HopValue<unknown>>,
): Generator<Round> {
  const { callers = [{}], now = DEFAULT_NOW } = options;
  const { languages } = program;
  const codes = new Map([...program.machines].reverse().map(([code, machine]) => [machine, code]));
  const ways: { serviceCode: string; start?: Start }[] = [
    ...[...codes]
      .reverse()
      .flatMap(([machine, serviceCode]) => (isReadyMade(machine) && program.started.size > 0 ? [] : { serviceCode })),
    ...startsOf(app, program).map((start) => ({ serviceCode: program.defaultCode, start })),
  ];
  const plain = ways.flatMap(({ serviceCode, start }) =>
    callers
      .flatMap((caller) => [
        caller,
        ...(caller.language ? [] : languages.all.slice(1).map((language) => ({ ...caller, language }))),
      ])
      .map(
        (caller): Round => ({
          now,
          start,
          values: new Map(),
          language: languages.choose(caller.language),
          caller: {
            phone: TEST_NUMBER,
            ...caller,
            serviceCode,
            network: networkOf(caller.phone ?? TEST_NUMBER, caller.network),
          },
          label: Object.values(caller).join(' '),
        }),
      ),
  );
  yield* plain;
  for (const value of read) {
    for (const sample of value.samples) {
      const label = `${value.name} = ${JSON.stringify(sample)}`;
      yield* plain.map((round) => ({
        ...round,
        values: new Map([[value, sample]]),
        label: `${round.label} ${label}`.trim(),
      }));
    }
  }
}

function listed(states: ReadonlySet<string>): string {
  const shown = [...states].slice(0, 5).join(', ');
  return states.size > 5 ? `${shown} and ${states.size - 5} more` : shown;
}
