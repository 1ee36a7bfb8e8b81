import type { Reply } from '../gateway/exchange.js';
import type { Hop, HopValue } from '../scope.js';
import type { Use } from '../services/dependency.js';

/** It has no entry: that may be a secret. */
export interface MiddlewareHop extends Hop {
  readonly gateway: string;
  readonly sessionId: string | undefined;
  /** This is the dialogue's first hop. */
  readonly first: boolean;
  /**
   * The gateway's fields, as it named them, without those that hold an entry or its secret. Undefined where a flow goes on
   * with no request, as after a crash or a payment.
   */
  request(): Readonly<Record<string, unknown>> | undefined;
  readonly use: Use;
  set<T>(value: HopValue<T>, to: NoInfer<T>): void;
  /** Closes the dialogue with this text. Call it in place of `next`. */
  end(text: string): void;
}

/**
 * Runs around each hop that moves a dialogue; a repeat is answered without it. `next` resolves once the reply is
 * stored, so the reply can be read but not changed.
 *
 * @example
 * const blocklist: Middleware = (hop, next) => (blocked.has(hop.caller.phone) ? hop.end('Not available.') : next());
 */
export type Middleware = (hop: MiddlewareHop, next: () => Promise<Reply>) => unknown;

/** `core` gets the closing text if a middleware gave one. It runs once, unless a middleware throws before it. */
export async function runMiddleware(
  chain: readonly Middleware[],
  hop: Omit<MiddlewareHop, 'end'>,
  core: (closing?: string) => Promise<Reply>,
  reportLateError: (error: unknown) => void,
): Promise<Reply> {
  const [middleware, ...rest] = chain;
  if (!middleware) return core();
  let inner: Promise<Reply> | undefined;
  const start = (run: () => Promise<Reply>): Promise<Reply> => {
    inner ??= run();
    // The middleware may never await it; its failure is taken up below.
    inner.catch(() => {});
    return inner;
  };
  try {
    await middleware({ ...hop, end: (text) => void start(() => core(text)) }, () =>
      start(() => runMiddleware(rest, hop, core, reportLateError)),
    );
  } catch (error) {
    if (!inner) throw error;
    await inner;
    reportLateError(error);
  }
  if (inner) return inner;
  throw new Error(`The middleware "${middleware.name || 'anonymous'}" called neither next() nor hop.end().`);
}
