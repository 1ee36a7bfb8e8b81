import { closest } from 'fastest-levenshtein';
import { markDoubt } from '../../engine/services/doubt.js';
import type { XmlAttributes } from '../http/xml.js';

export type ApiFailure =
  | 'invalid-request'
  | 'credentials'
  | 'circuit-open'
  | 'unreachable'
  | 'timeout'
  | 'broken'
  | 'too-large'
  | 'status'
  | 'invalid-reply';

const NO_WHOLE_REPLY: readonly ApiFailure[] = ['timeout', 'broken', 'too-large', 'invalid-reply'];

interface Details {
  /** The request never left, whatever the kind suggests. */
  readonly unsent?: boolean;
  readonly status?: number;
  readonly body?: unknown;
  readonly attributes?: XmlAttributes;
  readonly problems?: readonly string[];
}

/** A call to an API failed. It holds no credential, no secret entry and nothing of the request. */
export class ApiCallError extends Error {
  override readonly name = 'ApiCallError';
  readonly status?: number;
  /** The reply's body, parsed if it can be. */
  readonly body?: unknown;
  declare readonly attributes?: XmlAttributes;
  readonly problems?: readonly string[];

  constructor(
    readonly kind: ApiFailure,
    /** Such as `bank.getBalance`. */
    readonly operation: string,
    message: string,
    { unsent, ...details }: Details = {},
  ) {
    super(`${operation}: ${message}`);
    Object.assign(this, details);
    if (!unsent && NO_WHOLE_REPLY.includes(kind)) markDoubt(this);
  }
}

export function suggestion(written: string, known: readonly string[]): string {
  return known.length > 0 ? ` Did you mean "${closest(written, known)}"?` : '';
}
