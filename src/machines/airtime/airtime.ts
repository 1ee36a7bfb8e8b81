import { flow, storedPin } from 'starhash';
import { t } from '../locales/index.js';
import { type Bundle, listBundles, orderAirtime } from './provider.js';

const { machine, list, askPin, call, show, end } = flow<{ bundle: Bundle }>();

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
    confirm: askPin(storedPin, { always: true, prompt: t('confirmAirtime', ({ bundle }) => bundle), next: 'order' }),
    order: call(orderAirtime, { input: ({ bundle }) => bundle, done: 'ordered', failed: 'sorry' }),
    ordered: end(t('airtimeOrdered')),
    sorry: show(t('notNow')),
  },
});
