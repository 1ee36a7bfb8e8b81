import { flow, write } from 'starhash';
import { testPhone } from 'starhash/testing';

const { machine, confirm, call, end } = flow();

/** A flow that confirms one service, and names the route that it takes. */
export const paying = (service, input) =>
  machine({
    id: 'pay',
    initial: 'confirm',
    states: {
      confirm: confirm('Pay?', { yes: 'pay', no: 'cancelled' }),
      pay: call(service, { input: () => input, done: 'paid', failed: 'sorry', timedOut: 'slow', unknown: 'unsure' }),
      paid: end('Paid'),
      cancelled: end('Cancelled'),
      sorry: end('Failed'),
      slow: end('Timed out'),
      unsure: end('Unsure'),
    },
  });

export const confirming = (service, input) => testPhone(paying(service, input)).dial().expect('Pay?').send('1');

export const pay = (run, options) => confirming(write('pay', async (_, call) => void (await run(call)), options));
