import type { Wire } from '../../http/json-call.js';
import { toMajor } from '../amounts.js';
import type { PaymentProvider, PaymentRequest } from '../provider.js';
import { b2c } from './b2c.js';
import { CENTS, daraja, type MpesaAccount } from './daraja.js';
import { stkPush } from './stk-push.js';

const NEEDS = {
  collect: 'MPESA_SHORT_CODE and MPESA_PASSKEY',
  payOut: 'MPESA_B2C_SHORT_CODE, MPESA_INITIATOR and MPESA_SECURITY_CREDENTIAL',
};

/** Safaricom's M-Pesa, by its Daraja API. */
export function mpesa(account: MpesaAccount, wire: Wire): PaymentProvider {
  const post = daraja(account, wire);
  const products = {
    collect: account.collect && stkPush(account.collect, post),
    payOut: account.payOut && b2c(account.payOut, post),
  };
  function productFor({ kind }: PaymentRequest): ReturnType<typeof b2c> {
    const product = products[kind];
    if (!product) throw new Error(`M-Pesa needs ${NEEDS[kind]} for this.`);
    return product;
  }
  return {
    name: 'mpesa',
    canStop: true,
    currency: 'KES',
    accept(payment) {
      productFor(payment);
      if (payment.amount % CENTS !== 0)
        throw new Error(`M-Pesa moves only whole shillings, and this is ${toMajor(payment.amount, 'KES')}.`);
      return undefined;
    },
    send: (payment, signal) => productFor(payment).send(payment, signal),
    ask: (payment, signal) => productFor(payment).ask(payment, signal),
    readCallback: (payment, body, step) => productFor(payment).readCallback(payment, body, step),
  };
}
