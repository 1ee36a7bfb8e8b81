import {
  type Hop,
  provide,
  read,
  type ServiceCall,
  type SmsResult,
  smsProvider,
  type WriteCall,
  write,
} from 'starhash';
import { watched } from './harness.js';
import type { Order } from './order.js';
import { aboutOrder } from './screens.js';

export interface Receipt {
  readonly receipt: number;
}

/** A credit or a refund names the receipt of its debit. */
type Leg = Order & { readonly debit?: number };

type Finding = { status: 'done'; output: Receipt } | { status: 'failed' } | { status: 'unknown' };

export interface Guarantees {
  readonly idempotent: boolean;
  readonly hasLookUp: boolean;
}

export interface Durability {
  /** Its time ends while the hop still waits. Otherwise it ends after the hop. */
  readonly isImpatient?: boolean;
  /** The order is its key, so a second try is the same write. */
  readonly hasOwnKey?: boolean;
  /** It has its own text for an unknown outcome. */
  readonly ownsDoubt?: boolean;
  readonly tellBySms?: boolean;
}

// A run of payments sets none, and calls none of these writes.
const DEADLINE_MS = Number(process.env.GATEWAY_DEADLINE_MS ?? 2000);

/** What fetch throws is passed on untouched: telling a lost reply from a refusal is the framework's job. */
async function post<T>(path: string, body: object, signal?: AbortSignal): Promise<T> {
  const response = await fetch(`${process.env.CHAOS_PROVIDER_URL}${path}`, {
    method: 'POST',
    body: JSON.stringify(body),
    signal,
  });
  const answer = await response.json();
  if (!response.ok) throw new Error(`The provider refused, with status ${response.status}.`);
  return answer as T;
}

function describe({ ref, to, amount, debit }: Leg, { caller }: ServiceCall): object {
  return { ref, payer: caller.phone.slice(1), payee: String(to), amount, debit };
}

/** Its texts have names that no screen has, so that the checker can tell which of the two an SMS is. */
function durableOptions({ isImpatient, hasOwnKey, ownsDoubt, tellBySms }: Durability) {
  const key = ({ ref, to, amount }: Leg, { phone }: Hop['caller']): string => [phone, ref, to, amount].join(':');
  return {
    timeoutMs: Math.round(DEADLINE_MS * (isImpatient ? 0.4 : 1.2)),
    idempotencyKey: hasOwnKey ? key : undefined,
    tellBySms,
    durable: {
      done: (_: Receipt, leg: Leg, hop: Hop) => aboutOrder('paid')(leg, hop),
      failed: aboutOrder('declined'),
      unknown: ownsDoubt ? aboutOrder('doubted') : undefined,
    },
  };
}

export function providerWrite(
  step: 'transfer' | 'debit' | 'credit' | 'refund',
  { idempotent, hasLookUp }: Guarantees,
  durability?: Durability,
) {
  const service = [
    step,
    durability && 'Durable',
    durability?.hasOwnKey && 'OwnKey',
    idempotent ? 'Keyed' : 'Plain',
    hasLookUp && 'WithLookUp',
  ]
    .filter(Boolean)
    .join('');
  const options = durability && durableOptions(durability);
  const instruction = (leg: Leg, call: WriteCall): object => ({
    ...describe(leg, call),
    step,
    service,
    key: call.idempotencyKey,
    dedupe: idempotent,
    timeoutMs: options?.timeoutMs,
  });
  return write(service, (leg: Leg, call) => watched(leg.ref, () => post<Receipt>('/move', instruction(leg, call))), {
    ...options,
    idempotent,
    lookUp: hasLookUp ? (leg, call) => post<Finding>('/look-up', instruction(leg, call), call.signal) : undefined,
  });
}

export const smsToProvider = provide(smsProvider, { send: (message) => post<SmsResult>('/sms', message) });

export const findPayee = read('findPayee', (leg: Leg, call) => post('/payee', describe(leg, call), call.signal));
