import type { Cart } from '../../engine/gateway/exchange.js';
import { E164 } from '../../engine/gateway/names.js';
import type { Scope } from '../../engine/scope.js';
import { fieldOf } from '../../engine/services/causes.js';
import { StillRunningError } from '../../engine/services/outcome.js';
import { type Service, toService, type WriteCall } from '../../engine/services/service.js';
import type { Word } from '../../engine/text/words.js';
import { advance, type Payment } from './advance.js';
import { checkDecimals, decimalsOf } from './amounts.js';
import { paymentRows } from './payment-rows.js';
import { DECLINE_REASONS, type DeclineReason, type PaymentRequest } from './provider.js';
import { checkSim } from './sim-check.js';
import { PAYMENTS, paymentProvider, paymentTerms } from './terms.js';

export interface PaymentInput {
  /** In minor units: `50_00` is 50 shillings or cedis. */
  readonly amount: number;
  /** For the statement: 1 to 12 letters, digits, spaces, dots, dashes or underscores. */
  readonly reference: string;
  /** For the prompt, at most 60 characters. The reference unless set. */
  readonly description?: string;
  /** The wallet, in E.164. The caller's own unless set. */
  readonly phone?: string;
  /** If set, the payment is made only if this is the provider's currency. */
  readonly currency?: string;
}

type Kind = PaymentRequest['kind'];

const LONGEST_DESCRIPTION = 60;

/** It was not made, whatever went wrong: nothing is sent until the journal has it as pending. */
class NotStartedError extends Error {
  constructor(
    readonly code: DeclineReason,
    message: string,
  ) {
    super(message);
  }
}

/** The limits are the strictest provider's, so that a flow works with each. */
function checkInput(input: PaymentInput): void {
  const { amount, reference, description, phone } = input ?? {};
  if (!(Number.isSafeInteger(amount) && amount > 0))
    throw new Error(`A payment's amount is a whole number of minor units above 0, and this is ${amount}.`);
  if (typeof reference !== 'string' || !/^[\w .-]{1,12}$/.test(reference))
    throw new Error(
      `A payment's reference is 1 to 12 letters, digits, spaces, dots or dashes, and this is ${JSON.stringify(reference)}.`,
    );
  if (description !== undefined && !(description.length > 0 && description.length <= LONGEST_DESCRIPTION))
    throw new Error(`A payment's description has 1 to ${LONGEST_DESCRIPTION} characters.`);
  if (phone !== undefined && !E164.test(phone)) throw new Error("A payment's phone must be like +254700000001.");
}

async function start(
  kind: Kind,
  input: PaymentInput,
  call: WriteCall & Pick<Scope, 'source'>,
): Promise<Cart | undefined> {
  const { use, caller, idempotencyKey: id, source } = call;
  checkInput(input);
  const provider = use(paymentProvider)();
  const { amount, reference, description = reference, phone = caller.phone, currency = provider.currency } = input;
  if (currency !== provider.currency)
    throw new Error(`This payment is in ${currency}, and "${provider.name}" is set up for ${provider.currency}.`);
  // Again, since a flow may make its `money` only when it runs.
  checkDecimals(provider);
  const sim = await checkSim(kind, call);
  if (sim === 'swapped')
    throw new NotStartedError('simSwapped', "Declined: simSwapped. The caller's SIM was changed lately.");

  const rows = use(paymentRows);
  const order = { id, kind, phone, amount, currency, decimals: decimalsOf(provider), reference, description };
  const { request, token } = rows.draft(order);
  const cart = provider.accept?.(request, { gateway: source?.channel.name, sessionId: source?.sessionId });
  if (cart && sim === 'putOff') throw new Error('The SIM-swap check could not be made, and a cart cannot wait.');
  if (cart && phone !== caller.phone) throw new Error(`"${provider.name}" can charge only the caller's own wallet.`);
  await rows.add(
    { ...order, ...(sim === 'putOff' && { simToCheck: caller.phone }) },
    provider.name,
    token,
    cart?.sessionId,
  );
  return cart;
}

/**
 * Why a payment was not made, from the `value` of its `failed` route.
 *
 * @example
 * failed: [{ when: (_, { value }) => declineReason(value) === 'noFunds', next: 'topUp' }, 'sorry'],
 */
export function declineReason(error: unknown): DeclineReason {
  return DECLINE_REASONS.find((reason) => reason === fieldOf(error, 'code')) ?? 'unavailable';
}

function paymentService(
  kind: Kind,
  wordFor: (error: unknown) => Word,
  words: Word[],
): Service<PaymentInput, Payment, WriteCall> {
  const reasons = DECLINE_REASONS.filter((reason) => kind === 'collect' || !['refused', 'noAnswer'].includes(reason));
  return toService<PaymentInput, Payment, WriteCall>({
    kind: 'write',
    name: `payments.${kind}`,
    extension: PAYMENTS,
    idempotent: true,
    wordFor,
    words,
    checkInput,
    deferred(use) {
      const { withinMs, delayMs } = use(paymentTerms);
      return { withinMs, lookUpAfterMs: kind === 'collect' ? delayMs : 0 };
    },
    async run(input, call) {
      const cart = await start(kind, input, call).catch((error) => {
        throw new NotStartedError(declineReason(error), String(error?.message ?? error));
      });
      throw Object.assign(new StillRunningError('The payment is under way.'), { cart });
    },
    lookUp: (_, { use, idempotencyKey, signal }) => advance(use, idempotencyKey, signal),
    samples({ amount, reference, phone = '+233241234567', currency = 'GHS' } = { amount: 0, reference: '' }) {
      const payment = { id: '00000000-0000-4000-8000-000000000000', phone, amount, currency, reference };
      return [{ ...payment, receipt: 'TAA0000001' }, payment];
    },
    errors: reasons.map((reason) => new NotStartedError(reason, `Declined: ${reason}.`)),
  });
}

/**
 * Takes a payment. The dialogue closes and the phone is prompted; `done` is taken once the provider confirms the money.
 *
 * @example
 * pay: call(collect, { input: () => ({ amount: 50_00, reference: 'SEED' }), done: 'deliver' }),
 */
export const collect: Service<PaymentInput, Payment, WriteCall> = paymentService(
  'collect',
  (error) => {
    if (error instanceof StillRunningError) return 'approvePrompt';
    return declineReason(error) === 'noFunds' ? 'noFunds' : 'notPaid';
  },
  ['approvePrompt', 'notPaid', 'noFunds'],
);

/**
 * Sends money to a wallet. `done` is taken once the provider says that it has arrived.
 *
 * @example
 * refund: call(payOut, { input: () => ({ amount: 50_00, reference: 'SEED' }), done: 'refunded' }),
 */
export const payOut: Service<PaymentInput, Payment, WriteCall> = paymentService(
  'payOut',
  (error) => (error instanceof StillRunningError ? 'stillRunning' : 'workFailed'),
  [],
);
