import { flow, number, OutcomeUnknownError, pinCheck, write } from 'starhash';
import { onTestFinished } from 'vitest';
import { conEnd, openServer } from '../support/instance.js';

export const PIN = '73914';
export const OPERATOR_USERS = 'ama:one:admin,esi:two:admin,kofi:three:read';
const PASSWORDS = { ama: 'one', esi: 'two', kofi: 'three' };

/** What the bank does with a transfer of each amount. */
export const AMOUNT = { paid: 10, refused: 20, debitLost: 30, creditRefused: 40 };

export const LOST_REPLY = 'The <b>bank</b> hung up';

const { machine, menu, ask, secret, askPin, confirm, call, end } = flow();

function bankApp(ledger, debitOptions, duringDebit) {
  const debit = write(
    'debit',
    async ({ amount }, { caller }) => {
      await duringDebit?.();
      if (amount === AMOUNT.refused) throw new Error('No funds');
      ledger.push({ phone: caller.phone, did: 'debit' });
      if (amount === AMOUNT.debitLost) throw new OutcomeUnknownError(LOST_REPLY);
      return { receipt: 'R1' };
    },
    debitOptions,
  );
  const credit = write('credit', ({ amount, receipt }, { caller }) => {
    if (amount === AMOUNT.creditRefused) throw new Error('No such account');
    ledger.push({ phone: caller.phone, did: `credit ${receipt}` });
  });
  const transfer = (id, consent) =>
    machine({
      id,
      initial: 'amount',
      states: {
        amount: ask('How much?', { parse: number({ min: 1, max: 99 }), save: 'amount', next: 'consent' }),
        consent,
        debit: call(debit, {
          input: ({ amount, pin }) => ({ amount, pin }),
          save: 'debited',
          done: 'credit',
          failed: 'sorry',
        }),
        credit: call(credit, { input: ({ amount, debited }) => ({ amount, receipt: debited?.receipt }), done: 'sent' }),
        sent: end(({ amount }) => `Sent ${amount}`),
        sorry: end('Nothing was sent'),
      },
    });
  const bankPin = pinCheck('bankPin', (pin) => pin === PIN);
  const options = [
    { label: 'Confirm', flow: transfer('confirmed', confirm('Send?', { yes: 'debit', no: 'sorry' })) },
    { label: 'Gate', flow: transfer('gated', askPin(bankPin, { next: 'debit' })) },
    { label: 'Secret', flow: transfer('secret', secret('Card PIN?', { save: 'pin', next: 'debit' })) },
  ];
  return { machine: machine({ id: 'bank', initial: 'home', states: { home: menu('Bank', options) } }) };
}

const CONSENTS = { confirm: ['1', '1'], gate: ['2', PIN], secret: ['3', PIN] };

let phones = 0;

/** A bank for one test. */
export async function serveBank(env, options) {
  const bank = await openBank(env, options);
  onTestFinished(bank.close);
  return bank;
}

/** A server whose flow debits and then credits. The caller closes it. */
export async function openBank(env, { debit = {}, duringDebit, ...options } = {}) {
  const ledger = [];
  const server = await openServer(bankApp(ledger, debit, duringDebit), { OPERATOR_USERS, ...env }, options);
  async function request(path, { as = 'ama', body } = {}) {
    const headers = { authorization: `Basic ${btoa(`${as}:${PASSWORDS[as]}`)}`, 'content-type': 'application/json' };
    const response = await fetch(server.url + path, { method: body && 'POST', headers, body: JSON.stringify(body) });
    const text = await response.text();
    return { status: response.status, text, body: text.startsWith('{') ? JSON.parse(text) : undefined };
  }
  const get = async (path) => (await request(path)).body;
  return {
    ...server,
    request,
    get,
    settle: (id, body, as) => request(`/api/writes/${id}/settle`, { body, as }),
    /** A new caller sends this amount. `writes` are that caller's, in the order they ran. */
    async transfer(amount, consent = 'confirm') {
      const phone = `+23324${String(++phones).padStart(7, '0')}`;
      const [choice, entry] = CONSENTS[consent];
      const screen = await conEnd(phone).send(server, choice, String(amount), entry);
      const writes = async () => (await get(`/api/writes?phone=${phone.slice(1)}`)).writes.toReversed();
      const done = () => ledger.filter((line) => line.phone === phone).map(({ did }) => did);
      return { phone, screen, writes, done, id: (await writes())[0].id };
    },
  };
}
