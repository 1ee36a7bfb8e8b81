import type { AnyStateMachine } from 'xstate';
import type { Languages } from '../flow/languages.js';
import type { Navigation } from '../flow/navigation.js';
import type { Scope } from '../scope.js';
import type { ScreenSize } from '../text/gsm.js';
import type { Inspect } from './flow-tree.js';
import type { SpareTrees } from './spare-trees.js';

/** What a dialogue is played on in one hop. */
export interface Stage {
  /** A prepared parent machine. A dialogue that is already closing needs none. */
  readonly machine: AnyStateMachine | undefined;
  /** For the machine, when it starts. */
  readonly input?: unknown;
  readonly navigation: Navigation;
  readonly languages: Languages;
  readonly size: ScreenSize;
  readonly scope: Scope;
  /** The most that its stored state may take. */
  readonly maxBytes?: number;
  readonly inspect?: Inspect;
  readonly spares?: SpareTrees;
}
