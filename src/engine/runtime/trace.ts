import type { Answer } from '../hop/hop-result.js';
import type { OutcomeKind } from '../services/outcome.js';

export interface ServiceTrace {
  readonly service: string;
  readonly kind: 'read' | 'write';
  readonly outcome: OutcomeKind;
  readonly ms: number;
}

/** How a hop moved its dialogue, by the ids of states. */
export interface Movement {
  /** Undefined for a dial. */
  readonly from: string | undefined;
  /** Undefined if the dialogue closed with no screen of the flow's, as on Exit or an error. */
  readonly to: string | undefined;
  /** `to` is a closing screen. */
  readonly closing: boolean;
  /** The entry was refused. */
  readonly invalid: boolean;
  /** `to` is where a redial took up an earlier dialogue. */
  readonly resumed: boolean;
}

/** What one hop did. It holds no phone number and no entry. */
export class Trace {
  result: Answer['result'] = 'unavailable';
  totalMs = 0;
  loadMs = 0;
  storeMs = 0;
  readonly services: ServiceTrace[] = [];
  /** Set once the move is stored, so a repeat has none. */
  movement: Movement | undefined;

  constructor(readonly gateway: string) {}
}
