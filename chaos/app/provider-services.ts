import { read, type ServiceCall, type WriteCall, write } from 'starhash';
import { watched } from './harness.js';
import type { Order } from './order.js';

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

export function providerWrite(step: 'debit' | 'credit' | 'refund', { idempotent, hasLookUp }: Guarantees) {
  const service = `${step}${idempotent ? 'Keyed' : 'Plain'}${hasLookUp ? 'WithLookUp' : ''}`;
  const instruction = (leg: Leg, call: WriteCall): object => ({
    ...describe(leg, call),
    step,
    service,
    key: call.idempotencyKey,
    dedupe: idempotent,
  });
  return write(service, (leg: Leg, call) => watched(leg.ref, () => post<Receipt>('/move', instruction(leg, call))), {
    idempotent,
    lookUp: hasLookUp ? (leg, call) => post<Finding>('/look-up', instruction(leg, call), call.signal) : undefined,
  });
}

export const findPayee = read('findPayee', (leg: Leg, call) => post('/payee', describe(leg, call), call.signal));
