import { flow, storedPin } from 'starhash';
import { airtime } from '../airtime/airtime.js';
import { showsDemo } from '../airtime/demo.js';
import { t } from '../locales/index.js';
import { balance } from '../wallet/balance.js';
import { report } from '../wallet/report.js';
import { status } from '../wallet/status.js';
import { vouchers } from '../wallet/vouchers.js';
import { pinChange } from './change-pin.js';

const { machine, menu, finish } = flow<{ name: string }, { input: { name: string } }>();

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
    ]),
    left: finish(),
  },
});
