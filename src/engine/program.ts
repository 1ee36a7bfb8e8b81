import type { AnyStateMachine } from 'xstate';
import type { Inspect } from './dialogue/flow-tree.js';
import { checkNavigation, DEFAULT_NAVIGATION, type Navigation } from './dialogue/navigation.js';
import { prepareMachine } from './dialogue/prepare-machine.js';
import type { Middleware } from './hop/middleware.js';
import { isServiceCode } from './service-code.js';
import type { Provider } from './services/container.js';
import { type Say, speaker, type Words } from './words.js';

/** The parts of an app that the engine runs. */
export interface Flows {
  /** The parent machine, which answers the codes in `ZM_SERVICE_CODES`. */
  readonly machine: AnyStateMachine;
  /** Further codes, each with a parent machine of its own. */
  readonly serviceCodes?: Readonly<Record<string, AnyStateMachine>>;
  readonly navigation?: Partial<Navigation>;
  /** Replacements for the framework's own words. */
  readonly words?: Partial<Words>;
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
  readonly say: Say;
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
  return {
    machines,
    defaultCode: mainCodes[0] ?? DEFAULT_SERVICE_CODE,
    navigation,
    say: speaker(flows.words),
    middleware: flows.middleware ?? [],
    inspect: flows.inspect,
  };
}
