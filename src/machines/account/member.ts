import { flow, storedPin } from 'starhash';
import { airtime } from '../airtime/airtime.js';
import { showsDemo } from '../airtime/demo.js';
import { t } from '../locales/index.js';
import { balance } from '../wallet/balance.js';
import { report } from '../wallet/report.js';
import { status } from '../wallet/status.js';
import { askToVouch } from '../wallet/vouch.js';
import { vouchers } from '../wallet/vouchers.js';
import { pinChange } from './change-pin.js';

const { machine, menu, call, finish } = flow<{ name: string }, { input: { name: string } }>();

// Not merely hidden, as airtime is: an app that asks other phones needs an SMS provider, and makes a query at each dial.
const hasVouching = process.env.NODE_ENV?.toLowerCase() !== 'production';

/** What a member can do. All of it is behind the PIN. */
export const member = machine({
  id: 'member',
  pin: storedPin,
  initial: 'home',
  states: {
    home: menu(t('welcomeMember'), [
      { label: t('changePin'), flow: pinChange },
      { label: t('report'), flow: report },
      { label: t('myStatus'), flow: status },
      { label: t('balance'), flow: balance },
      { label: t('vouchers'), flow: vouchers },
      { label: t('airtime'), flow: airtime, when: (_, hop) => hop.get(showsDemo) },
      { label: t('accountMenu'), next: 'left' },
      ...(hasVouching ? [{ label: t('askToVouch'), next: 'vouching' }] : []),
    ]),
    ...(hasVouching && { vouching: call(askToVouch, { input: ({ name }) => ({ name }), done: 'home' }) }),
    left: finish(),
  },
});
