import type { Gateway, Turn } from '../gateway/define-gateway.js';
import type { Incoming } from '../gateway/exchange.js';
import { Fields } from '../gateway/fields.js';
import { type HopValue, hopValue } from '../scope.js';
import { SHORTEST_SECRET } from '../secret.js';

/** A request as it came. It may hold a PIN, so only the framework's own services can ask for it. */
export interface RawRequest {
  readonly gateway: Gateway;
  readonly incoming: Incoming;
  /** The same, parsed. */
  values(): unknown;
  request(): { readonly contentType: string; readonly body: string | Buffer };
}

export const rawRequest: HopValue<RawRequest | undefined> = hopValue('rawRequest', undefined);

type Values = Readonly<Record<string, unknown>>;

const MARK = '7395172';
const TURN = {
  sessionId: '1',
  phone: '+233241234567',
  msisdn: '233241234567',
  // Some gateways repeat the whole dial string here, with the entries of a shortcut.
  serviceCode: `*1*${MARK}#`,
  dialled: `*1*${MARK}#`,
  entry: MARK,
  text: MARK,
  number: 2,
  requestId: '2',
};

const flattened = (gateway: Gateway, values: unknown): object =>
  gateway.flatten?.(new Fields(values)) ?? Object(values);

function* namesHolding(values: unknown, name = ''): Generator<string> {
  if (typeof values === 'object' && values !== null)
    for (const [key, value] of Object.entries(values)) yield* namesHolding(value, Array.isArray(values) ? name : key);
  else if (String(values).includes(MARK)) yield name.toLowerCase();
}

/**
 * A request without what the caller typed, and without the gateway's proof. The fields that hold an entry are those in
 * which the gateway's own `simulate` puts one. Any other that repeats an entry long enough to be a PIN goes too.
 */
export function withoutEntries(gateway: Gateway, { entry, text, dialled }: Incoming, values: unknown): Values {
  const phases: Turn['phase'][] = ['start', 'entry'];
  const simulated = phases.map((phase) => flattened(gateway, gateway.simulate.request({ ...TURN, phase })));
  const hidden = new Set([...namesHolding(simulated), 'secret', gateway.secretField?.toLowerCase()]);
  const afterCode = dialled?.split(/[*#]/).filter(Boolean).slice(1) ?? [];
  const typed = [entry ?? '', ...(text?.split('*') ?? []), ...afterCode].filter(
    ({ length }) => length >= SHORTEST_SECRET,
  );
  const repeatsEntry = (value: unknown): boolean =>
    typed.some(
      (each) =>
        value === each ||
        String(value)
          .split(/[^\p{L}\p{N}]+/u)
          .includes(each),
    );
  const kept = JSON.stringify(flattened(gateway, values), (key, value: unknown) =>
    hidden.has(key.toLowerCase()) || (typeof value !== 'object' && repeatsEntry(value)) ? undefined : value,
  );
  return JSON.parse(kept);
}
