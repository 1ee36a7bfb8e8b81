import { flow, flows, pinCheck, write } from 'starhash';
import { testPhone } from 'starhash/testing';
import { onTestFinished } from 'vitest';
import { flowOf } from './dialogues.js';
import { LONG_DEADLINE_MS } from './instance.js';

export const DAY = 86_400_000;
export const [AMA, KOFI, ESI, YAW] = ['+233241234567', '+233240000002', '+233240000003', '+233240000004'];

const { machine, menu, confirm, call, askPhones, end, finish } = flow();

export const check = pinCheck('check', (pin) => pin === '7391');

export const approvalOf = (states = {}, more = {}) =>
  machine({
    id: 'approval',
    title: ({ sum }) => `Loan of ${sum}`,
    initial: 'sure',
    states: {
      sure: confirm(({ sum }) => `Lend ${sum}?`, { yes: 'agree', no: 'refuse' }),
      agree: finish(() => true),
      refuse: finish(() => false),
      ...states,
    },
    ...more,
  });

/** A dial asks for a loan of 50. `paid` has each pay-out. */
export function loans({ approval = approvalOf(), ask = {}, states = {}, more = {}, paid = [] } = {}) {
  const payOut = write('payOut', (sum) => void paid.push(sum));
  const main = flowOf(
    {
      top: menu('Top', [{ label: 'Borrow', next: 'sure' }]),
      sure: confirm('Borrow 50?', { yes: 'ask', no: 'top' }),
      ask: askPhones(approval, {
        phones: [KOFI, ESI],
        input: () => ({ sum: 50 }),
        withinMs: 3 * DAY,
        save: 'replies',
        agreed: 'payOut',
        refused: 'refused',
        unanswered: 'unanswered',
        failed: 'cannot',
        ...ask,
      }),
      payOut: call(payOut, { input: () => 50, done: 'paid' }),
      paid: end(({ replies }) => `Paid. ${replies.answers.map(({ phone, output }) => `${phone}=${output}`)}`),
      refused: end('Refused.'),
      unanswered: end('Nobody answered.'),
      cannot: end('Cannot ask.'),
      ...states,
    },
    more,
  );
  return { app: { machine: main }, paid };
}

export function phoneOn(app, options = {}) {
  const phone = testPhone(app, { deadlineMs: LONG_DEADLINE_MS, phone: AMA, ...options });
  onTestFinished(phone.close);
  return phone;
}

/** A phone on an app with these flows, and the app's `use`. */
export async function withFlows(list, { app = {}, ...options } = {}) {
  let use;
  const connections = [{ name: 'spy', start: (context) => void (use = context.use) }];
  const phone = phoneOn(
    {
      machine: flowOf({ top: menu('Top', [{ label: 'Bye', next: 'bye' }]), bye: end('Bye.') }),
      flows: list,
      connections,
      ...app,
    },
    options,
  );
  await phone.moveClock(0);
  const started = () => use(flows);
  const start = async (logic, more = {}) => {
    const isNew = await started().start(logic, { phone: AMA, key: 'k', ...more });
    await phone.moveClock(0);
    return isNew;
  };
  return {
    phone,
    start,
    started,
    use: (wanted) => use(wanted),
    state: async (key = 'k') => (await started().find(key))?.state,
  };
}
