import { basic } from '../../http/json-call.js';
import { HUBTEL_PATH } from '../terms.js';
import { BAD_GATEWAY, type Booked, type CallBack, STAND_IN_URL, type StandIn, type Wallets } from './wallets.js';

const LOGIN = 'stand-in';

function fulfilment({ key, number, phone, amount, currency, reference, answer }: Booked): object {
  const price = Number(amount);
  const isPaid = answer === 'approve';
  return {
    SessionId: key,
    OrderId: `order-${number}`,
    ExtraData: {},
    OrderInfo: {
      CustomerMobileNumber: phone.slice(1),
      Status: isPaid ? 'Paid' : 'Unpaid',
      Currency: currency,
      Items: [{ Name: reference, Quantity: 1, UnitPrice: price }],
      Payment: { PaymentType: 'mobilemoney', AmountPaid: price, AmountAfterCharges: price, IsSuccessful: isPaid },
    },
  };
}

/** It sends no fulfilment for a prompt that is ignored. */
export function hubtelStandIn(wallets: Wallets, callBack: CallBack): StandIn {
  const tell = async (booked: Booked): Promise<void> => {
    if (booked.answer !== 'ignore') await callBack({ method: 'POST', url: HUBTEL_PATH, body: fulfilment(booked) });
  };
  return {
    settings: {
      HUBTEL_POS_ID: '100',
      HUBTEL_API_ID: LOGIN,
      HUBTEL_API_KEY: LOGIN,
      HUBTEL_STATUS_URL: STAND_IN_URL,
      HUBTEL_REPORT_URL: `${STAND_IN_URL}/callback`,
    },

    async answer({ url, headers }) {
      if (url.pathname === '/callback') return { status: 200, body: {} };
      if (headers.get('authorization') !== basic(LOGIN, LOGIN)) return { status: 401, body: undefined };
      const upset = wallets.upsets.shift();
      if (upset === 'badGateway') return BAD_GATEWAY;
      if (upset) return { status: { busy: 429, refused: 403, lagging: 404 }[upset], body: undefined };
      const booked = wallets.find(url.searchParams.get('clientReference') ?? undefined);
      if (!booked) return { status: 404, body: { responseCode: '404', data: null } };
      const amount = Number(booked.amount);
      const status = booked.answer === 'approve' ? 'Paid' : 'Unpaid';
      const data = { status, clientReference: booked.key, amount, amountAfterCharges: amount };
      return { status: 200, body: { responseCode: '0000', data } };
    },

    // The real one reads the cart from the gateway's reply.
    watch: (provider) => ({
      ...provider,
      accept(payment, via) {
        const cart = provider.accept?.(payment, via);
        if (cart && !wallets.find(cart.sessionId)) {
          const { phone, currency } = payment;
          void wallets.book(
            { key: cart.sessionId, kind: 'collect', phone, amount: cart.price, currency, reference: cart.name },
            tell,
          );
        }
        return cart;
      },
    }),
  };
}
