import type { AnyStateMachine } from 'xstate';
import type { Inspect } from './dialogue/flow-tree.js';
import { checkNavigation, DEFAULT_NAVIGATION, type Navigation } from './dialogue/navigation.js';
import { prepareMachine } from './dialogue/prepare-machine.js';
import { RESUMABLE } from './flow/screen.js';
import { isServiceCode } from './gateway/service-code.js';
import { Shortcuts } from './hop/shortcuts.js';
import type { Catalogue } from './language/catalogue.js';
import { Languages } from './language/languages.js';
import type { Words } from './language/words.js';
import { flowsUnder, servicesUnder } from './outline/outline.js';
import { resumeOffer } from './resume/offer.js';
import type { Middleware } from './scene/middleware.js';
import type { Provider } from './services/container.js';
import type { ServiceDefinition } from './services/service.js';

/** The parts of an app that the engine runs. */
export interface Flows {
  /** The parent machine, which answers the codes in `ZM_SERVICE_CODES`. */
  readonly machine: AnyStateMachine;
  /** Further codes, each with a parent machine of its own. */
  readonly serviceCodes?: Readonly<Record<string, AnyStateMachine>>;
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
  /** The code for gateways that name none. */
  readonly defaultCode: string;
  readonly navigation: Navigation;
  readonly languages: Languages;
  readonly shortcuts: Shortcuts;
  /** Undefined if no flow can be resumed. */
  readonly resumeOffer?: AnyStateMachine;
  /** Durable services by name. */
  readonly durable: ReadonlyMap<string, ServiceDefinition>;
  readonly middleware: readonly Middleware[];
  readonly inspect?: Inspect;
}

export const DEFAULT_SERVICE_CODE = '*1234#';

export function compile(flows: Flows, mainCodes: readonly string[] = [DEFAULT_SERVICE_CODE]): Program {
  const navigation = { ...DEFAULT_NAVIGATION, ...flows.navigation };
  checkNavigation(navigation, 'navigation');
  const main = prepareMachine(flows.machine, navigation);
  const machines = new Map(mainCodes.map((code) => [code, main]));
  for (const [code, machine] of Object.entries(flows.serviceCodes ?? {})) {
    if (!isServiceCode(code)) throw new Error(`serviceCodes: "${code}" is not a service code. Write it like "*1234#".`);
    machines.set(code, machine === flows.machine ? main : prepareMachine(machine, navigation));
  }
  const written = flowsUnder([flows.machine, ...Object.values(flows.serviceCodes ?? {})]);
  const canResume = written.some(({ root }) => root.tags.includes(RESUMABLE));
  return {
    machines,
    defaultCode: mainCodes[0] ?? DEFAULT_SERVICE_CODE,
    navigation,
    languages: new Languages(flows.catalogue, flows.words),
    shortcuts: new Shortcuts(flows.shortcuts ?? [], mainCodes, [...machines.keys()]),
    resumeOffer: canResume ? prepareMachine(resumeOffer(written), navigation) : undefined,
    durable: durableServices(machines.values()),
    middleware: flows.middleware ?? [],
    inspect: flows.inspect,
  };
}

function durableServices(parents: Iterable<AnyStateMachine>): Map<string, ServiceDefinition> {
  const byName = new Map<string, ServiceDefinition>();
  for (const service of servicesUnder(parents).filter(({ durable }) => durable)) {
    if (byName.has(service.name))
      throw new Error(
        `Two durable services are named "${service.name}". Jobs find them by name, so give each its own.`,
      );
    byName.set(service.name, service);
  }
  return byName;
}
