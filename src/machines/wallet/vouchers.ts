import { flow, storedPin } from 'starhash';
import { findMerchant, listVouchers, type Merchant, redeemVoucher, type Voucher } from 'starhash/ixo';
import { t } from '../locales/index.js';

const { machine, list, ask, askPin, call, show, end } = flow<{
  voucher: Voucher;
  code: string;
  merchant: Merchant | null;
}>();

const names = ({ voucher, merchant }: { voucher: Voucher; merchant: Merchant | null }): Record<string, unknown> => ({
  title: voucher.title,
  shop: merchant?.name,
});

export const vouchers = machine({
  id: 'vouchers',
  resume: true,
  initial: 'choose',
  states: {
    choose: list(t('vouchers'), {
      from: listVouchers,
      label: (voucher, _, { language }) => t.format(language, 'voucherLabel', { ...voucher }),
      empty: t('noVouchers'),
      save: 'voucher',
      next: 'code',
      failed: 'sorry',
    }),
    code: ask(t('enterMerchant'), {
      parse: (entry, { language }) =>
        /^\d{3,10}$/.test(entry) ? { value: entry } : { error: t.format(language, 'noMerchant') },
      samples: ['1001'],
      save: 'code',
      next: 'merchant',
    }),
    merchant: call(findMerchant, {
      input: ({ code }) => code,
      save: 'merchant',
      done: [
        { when: ({ merchant }) => merchant !== null, next: 'confirm' },
        { next: 'code', notice: t('noMerchant') },
      ],
      failed: 'sorry',
    }),
    confirm: askPin(storedPin, { always: true, prompt: t('confirmVoucher', names), next: 'redeem' }),
    redeem: call(redeemVoucher, {
      input: ({ voucher, code }) => ({ voucherId: voucher.id, merchantCode: code }),
      done: [{ when: (_, { value }) => value === 'redeemed', next: 'redeemed' }, 'gone'],
      failed: 'sorry',
    }),
    redeemed: end(t('voucherRedeemed', names)),
    gone: end(t('voucherGone')),
    sorry: show(t('notNow')),
  },
});
