import { flow, storedPin } from 'starhash';
import { collect, type Payment, payOut } from 'starhash/payments';
import { t } from '../locales/index.js';
import { type Bundle, createOrder, listBundles } from './provider.js';

const { machine, list, askPin, call, show, end } = flow<{ bundle: Bundle; payment: Payment }>();

export const airtime = machine({
  id: 'airtime',
  resume: true,
  initial: 'choose',
  states: {
    choose: list(t('airtime'), {
      from: listBundles,
      pick: ({ payload }) => payload,
      label: (bundle, _, { language }) => t.format(language, 'bundleLabel', bundle),
      save: 'bundle',
      next: 'confirm',
      failed: 'sorry',
    }),
    confirm: askPin(storedPin, {
      always: true,
      freshKeys: true,
      prompt: t('confirmAirtime', ({ bundle }) => bundle),
      next: 'pay',
    }),
    pay: call(collect, {
      input: ({ bundle }) => ({ amount: bundle.price * 100, reference: 'AIRTIME' }),
      save: 'payment',
      done: 'deliver',
    }),
    // The dialogue has closed by now, so the last screen comes by SMS.
    deliver: call(createOrder, {
      input: ({ bundle, payment: { id, phone } }) => ({ body: { reference: id, phone, bundleId: bundle.id } }),
      done: 'delivered',
      failed: 'refund',
    }),
    refund: call(payOut, {
      input: ({ payment }) => ({ amount: payment.amount, reference: 'REFUND' }),
      done: 'refunded',
    }),
    delivered: end(t('airtimeCompleted', ({ bundle }) => bundle)),
    refunded: end(t('airtimeRefunded')),
    sorry: show(t('notNow')),
  },
});
