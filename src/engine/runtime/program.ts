import type { AnyStateMachine } from 'xstate';
import type { Inspect } from '../dialogue/flow-tree.js';
import { askedUnder, flowsUnder, servicesUnder } from '../dialogue/outline.js';
import { prepareMachine, stateNodes } from '../dialogue/prepare-machine.js';
import type { Catalogue } from '../flow/catalogue.js';
import { Languages } from '../flow/languages.js';
import { checkNavigation, DEFAULT_NAVIGATION, type Navigation } from '../flow/navigation.js';
import { PRIVATE, RESUMABLE, screenOf } from '../flow/screen.js';
import { isServiceCode } from '../gateway/names.js';
import type { Provider } from '../services/container.js';
import type { ServiceDefinition } from '../services/service.js';
import type { Words } from '../text/words.js';
import { isMachine } from '../xstate-internals.js';
import { askAgain } from './ask-again.js';
import { Keywords, type KeywordTable } from './keywords.js';
import type { Middleware } from './middleware.js';
import { offerOfQuestions, pinsAgain, resumeOffer } from './offers.js';
import { releaseOf } from './release.js';
import { Shortcuts } from './shortcuts.js';
import { type SurveyOutline, surveysAmong } from './survey-outline.js';

/** The parts of an app that the engine runs. */
export interface Flows {
  /** The parent machine, which answers the codes in `ZM_SERVICE_CODES`. */
  readonly machine: AnyStateMachine;
  /** Further codes, each with a parent machine of its own. */
  readonly serviceCodes?: Readonly<Record<string, AnyStateMachine>>;
  /** The flows that `use(flows).start` may start, with no dial. */
  readonly flows?: readonly AnyStateMachine[];
  /** The flows that an SMS starts, by its first word. */
  readonly keywords?: KeywordTable;
  readonly navigation?: Partial<Navigation>;
  /** Replacements for the framework's own words. */
  readonly words?: Partial<Words>;
  /** The app's texts in each of its languages. */
  readonly catalogue?: Catalogue<never>;
  /** The entries that may come with a dial, such as `1*2`, with `?` for any one entry. */
  readonly shortcuts?: readonly string[];
  readonly middleware?: readonly Middleware[];
  readonly providers?: readonly Provider[];
  /** XState's inspector. It sees secrets only sealed. */
  readonly inspect?: Inspect;
}

/** An app, checked and ready to run. */
export interface Program {
  /** Prepared parent machines by service code. */
  readonly machines: ReadonlyMap<string, AnyStateMachine>;
  /** Prepared flows with no dial by id: the app's `flows` and `keywords`, and those that `askPhones` runs. */
  readonly started: ReadonlyMap<string, AnyStateMachine>;
  /** Undefined if there are none of those. */
  readonly offerOfQuestions?: AnyStateMachine;
  /** Differs after a release that changes a flow. */
  readonly release: string;
  /** The code for gateways that name none. */
  readonly defaultCode: string;
  readonly navigation: Navigation;
  readonly languages: Languages;
  readonly shortcuts: Shortcuts;
  readonly keywords: Keywords;
  /** Undefined if no flow can be resumed. */
  readonly resumeOffer?: AnyStateMachine;
  /** Undefined if no flow makes a write. */
  readonly askAgain?: AnyStateMachine;
  /** The flows that keep their answers, by id. */
  readonly surveys: ReadonlyMap<string, SurveyOutline>;
  /** Every service, once. */
  readonly services: readonly ServiceDefinition[];
  /** Durable services by name. */
  readonly durable: ReadonlyMap<string, ServiceDefinition>;
  /** The writes that have a `lookUp`, by name. */
  readonly askable: ReadonlyMap<string, ServiceDefinition>;
  /** The name of a service or flow that promises callers an SMS, if any does. */
  readonly promisesSms?: string;
  /** The names of the extensions that its services run on. */
  readonly extensions: ReadonlySet<string>;
  /** The ids of the states that take only their options' keys. */
  readonly menus: ReadonlySet<string>;
  /** Some flow or screen is marked `private`. */
  readonly hasPrivate: boolean;
  readonly middleware: readonly Middleware[];
  readonly inspect?: Inspect;
}

export const DEFAULT_SERVICE_CODE = '*1234#';

export function compile(flows: Flows, mainCodes: readonly string[] = [DEFAULT_SERVICE_CODE]): Program {
  const navigation = { ...DEFAULT_NAVIGATION, ...flows.navigation };
  checkNavigation(navigation, 'navigation');
  const parents = [flows.machine, ...Object.values(flows.serviceCodes ?? {})];
  const keywords = new Keywords(flows.keywords);
  const undialled = undialledFlows(parents, flows.flows ?? [], keywords);
  const written = flowsUnder([...parents, ...undialled]);
  const surveys = surveysAmong(written);
  const gates = surveys.size > 0 ? pinsAgain(written) : undefined;
  const main = prepareMachine(flows.machine, navigation, gates);
  const machines = new Map(mainCodes.map((code) => [code, main]));
  for (const [code, machine] of Object.entries(flows.serviceCodes ?? {})) {
    if (!isServiceCode(code)) throw new Error(`serviceCodes: "${code}" is not a service code. Write it like "*1234#".`);
    machines.set(code, machine === flows.machine ? main : prepareMachine(machine, navigation, gates));
  }
  const started = new Map(undialled.map((flow) => [flow.id, prepareMachine(flow, navigation, gates, true)]));
  const canResume = written.some(({ root }) => root.tags.includes(RESUMABLE));
  const services = servicesUnder([...machines.values(), ...started.values()]);
  return {
    machines,
    started,
    offerOfQuestions: started.size > 0 ? prepareMachine(offerOfQuestions(written), navigation) : undefined,
    release: releaseOf([...parents, ...undialled]),
    defaultCode: mainCodes[0] ?? DEFAULT_SERVICE_CODE,
    navigation,
    languages: new Languages(flows.catalogue, flows.words),
    shortcuts: new Shortcuts(flows.shortcuts ?? [], mainCodes, [...machines.keys()]),
    keywords,
    resumeOffer: canResume ? prepareMachine(resumeOffer(written), navigation) : undefined,
    askAgain: services.some(({ kind, backMayCross }) => kind === 'write' && !backMayCross)
      ? prepareMachine(askAgain(), navigation)
      : undefined,
    durable: byName(
      services.filter(({ durable }) => durable),
      'durable services',
    ),
    askable: byName(
      services.filter(({ lookUp }) => lookUp),
      'writes with a lookUp',
    ),
    surveys,
    services,
    promisesSms:
      undialled[0]?.id ??
      services.find(
        ({ durable, deferred, tellBySms, sendsSms, extension }) =>
          !extension && (durable || deferred || tellBySms || sendsSms),
      )?.name,
    extensions: new Set(services.flatMap(({ extension }) => extension ?? [])),
    menus: new Set(
      written
        .flatMap(({ root }) => stateNodes(root))
        .flatMap((node) => (screenOf(node) && !screenOf(node)?.read ? node.id : [])),
    ),
    hasPrivate: written.some(({ root }) => stateNodes(root).some(({ tags }) => tags.includes(PRIVATE))),
    middleware: flows.middleware ?? [],
    inspect: flows.inspect,
  };
}

export function undialledFlows(
  parents: readonly AnyStateMachine[],
  listed: readonly AnyStateMachine[],
  keywords: Keywords,
): AnyStateMachine[] {
  if (!Array.isArray(listed) || !listed.every(isMachine))
    throw new Error('`flows` must be a list of flows, made with flow().machine(). Is there an import cycle?');
  const startable = [...listed, ...keywords.flows.values()];
  const all = [...new Set([...startable, ...askedUnder([...parents, ...startable])])];
  const twin = all.find(({ id }, index) => all.findIndex((other) => other.id === id) < index);
  if (twin)
    throw new Error(`Two flows with no dial have the id "${twin.id}". Workers find them by it, so give each its own.`);
  return all;
}

function byName(services: readonly ServiceDefinition[], what: string): Map<string, ServiceDefinition> {
  const named = new Map<string, ServiceDefinition>();
  for (const service of services) {
    if (named.has(service.name))
      throw new Error(`Two ${what} are named "${service.name}". Workers find them by name, so give each its own.`);
    named.set(service.name, service);
  }
  return named;
}
