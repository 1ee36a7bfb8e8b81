import { randomUUID } from 'node:crypto';
import { basic, type JsonReply, textAt } from '../../http/json-call.js';
import { BAD_GATEWAY, type Booked, type CallBack, STAND_IN_URL, type StandIn, type Wallets } from './wallets.js';

const LOGIN = 'stand-in';
const SHORT_CODE = '600100';

const RESULTS = {
  approve: [0, 'The service request is processed successfully.'],
  decline: [1032, 'Request cancelled by user'],
  ignore: [1037, 'No response from user'],
  noFunds: [1, 'The balance is insufficient for the transaction.'],
  fail: [9999, 'An error occurred while sending a push request.'],
} as const;

const failure = (status: number, errorCode: string, errorMessage: string): JsonReply => ({
  status,
  body: { requestId: randomUUID(), errorCode, errorMessage },
});
const taken = (ids: object): JsonReply => ({
  status: 200,
  body: { ...ids, ResponseCode: '0', ResponseDescription: 'Accepted for processing.' },
});
// The first is its front door's, which knows no `errorCode`.
const BUSY: readonly JsonReply[] = [
  {
    status: 429,
    body: {
      fault: {
        faultstring: 'Spike arrest violation',
        detail: { errorcode: 'policies.ratelimit.SpikeArrestViolation' },
      },
    },
  },
  failure(500, '500.002.1001', 'Service is currently under maintenance.'),
  failure(500, '500.003.02', 'System is busy.'),
];
const receiptOf = ({ number }: Booked): string => `TAA${String(number).padStart(7, '0')}`;
const idsOf = (key: string): object => ({ MerchantRequestID: key.slice(-12), CheckoutRequestID: key });

type Route = (field: (name: string) => string) => Promise<JsonReply> | JsonReply;

/** As Safaricom does, it prompts for each STK request, and honours only the newest token. */
export function mpesaStandIn(wallets: Wallets, callBack: CallBack): StandIn {
  let token = randomUUID();
  let timesBusy = 0;
  const post = (url: string, body: object): Promise<void> => callBack({ method: 'POST', url, body });
  const signed =
    (route: Route): Route =>
    (field) =>
      field('Password') === btoa(SHORT_CODE + LOGIN + field('Timestamp'))
        ? route(field)
        : failure(500, '500.001.1001', 'Wrong credentials');

  const push: Route = async (field) => {
    const reference = field('AccountReference');
    if (!/^[1-9]\d*$/.test(field('Amount'))) return failure(400, '400.002.02', 'Bad Request - Invalid Amount');
    if (reference.length > 12 || !/^[\w .-]{1,13}$/.test(field('TransactionDesc')))
      return failure(400, '400.002.02', 'Bad Request - Invalid Remarks');
    const key = `ws_CO_${randomUUID().replaceAll('-', '')}`;
    const transfer = { key, phone: `+${field('PhoneNumber')}`, amount: field('Amount'), currency: 'KES', reference };
    await wallets.book({ ...transfer, kind: 'collect' }, (booked) => {
      const [code, text] = RESULTS[booked.answer ?? 'ignore'];
      const values = {
        Amount: Number(booked.amount),
        MpesaReceiptNumber: receiptOf(booked),
        PhoneNumber: Number(booked.phone),
      };
      const metadata = { Item: Object.entries(values).map(([name, value]) => ({ Name: name, Value: value })) };
      const result = {
        ...idsOf(key),
        ResultCode: code,
        ResultDesc: text,
        ...(code === 0 && { CallbackMetadata: metadata }),
      };
      return post(field('CallBackURL'), { Body: { stkCallback: result } });
    });
    return taken(idsOf(key));
  };

  const query: Route = (field) => {
    const booked = wallets.find(field('CheckoutRequestID'));
    if (!booked) return failure(400, '400.002.02', 'Bad Request - Invalid CheckoutRequestID');
    if (!booked.answer) return failure(500, '500.001.1001', 'The transaction is being processed');
    const [code, text] = RESULTS[booked.answer];
    return taken({ ...idsOf(booked.key), ResultCode: String(code), ResultDesc: text });
  };

  const result = (ids: object, code: number, values: object): object => {
    const parameters = Object.entries(values).map(([key, value]) => ({ Key: key, Value: value }));
    return { Result: { ...ids, ResultType: 0, ResultCode: code, ResultParameters: { ResultParameter: parameters } } };
  };

  const payOut: Route = async (field) => {
    const key = field('OriginatorConversationID');
    if (wallets.find(key)) return failure(500, '500.002.1001', 'Duplicate OriginatorConversationID.');
    const ids = { OriginatorConversationID: key, ConversationID: `AG_${randomUUID()}` };
    const transfer = {
      key,
      phone: `+${field('PartyB')}`,
      amount: field('Amount'),
      currency: 'KES',
      reference: field('Remarks'),
    };
    await wallets.book({ ...transfer, kind: 'payOut' }, (booked) =>
      post(
        field('ResultURL'),
        result({ ...ids, TransactionID: receiptOf(booked) }, 0, { TransactionAmount: Number(booked.amount) }),
      ),
    );
    return taken(ids);
  };

  const status: Route = async (field) => {
    const booked = wallets.find(field('OriginalConversationID'));
    const ids = { OriginatorConversationID: randomUUID(), ConversationID: `AG_${randomUUID()}` };
    const values = booked && {
      TransactionStatus: 'Completed',
      Amount: Number(booked.amount),
      ReceiptNo: receiptOf(booked),
    };
    await post(field('ResultURL'), result(ids, values ? 0 : 2033, values ?? {}));
    return taken(ids);
  };

  const routes = new Map([
    ['/mpesa/stkpush/v1/processrequest', signed(push)],
    ['/mpesa/stkpushquery/v1/query', signed(query)],
    ['/mpesa/b2c/v3/paymentrequest', payOut],
    ['/mpesa/transactionstatus/v1/query', status],
  ]);
  const logins = ['CONSUMER_KEY', 'CONSUMER_SECRET', 'PASSKEY', 'INITIATOR', 'SECURITY_CREDENTIAL'];
  return {
    settings: {
      MPESA_URL: STAND_IN_URL,
      MPESA_SHORT_CODE: SHORT_CODE,
      MPESA_B2C_SHORT_CODE: SHORT_CODE,
      ...Object.fromEntries(logins.map((name) => [`MPESA_${name}`, LOGIN])),
    },

    async answer({ url, headers, body }) {
      if (url.pathname === '/oauth/v1/generate') {
        if (headers.get('authorization') !== basic(LOGIN, LOGIN))
          return failure(400, '400.008.01', 'Invalid Authentication');
        token = randomUUID();
        return { status: 200, body: { access_token: token, expires_in: '3599' } };
      }
      if (headers.get('authorization') !== `Bearer ${token}`) return failure(404, '404.001.03', 'Invalid Access Token');
      const upset = wallets.upsets.shift();
      if (upset === 'busy') return BUSY[timesBusy++ % BUSY.length] ?? BAD_GATEWAY;
      if (upset === 'refused') return { status: 403, body: undefined };
      const reply = await routes.get(url.pathname)?.((name) => textAt(body, name) ?? '');
      return upset === 'badGateway' ? BAD_GATEWAY : (reply ?? failure(404, '404.001.01', 'Resource not found'));
    },
  };
}
