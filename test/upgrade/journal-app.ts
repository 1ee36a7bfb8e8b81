// The keys and the screens of test/fixtures/upgrade-journal-app.ts, and how its tests read the outcome.
import { until } from '../support/servers.js';
import { RECEIPT } from './bank.js';

const FLOWS = [
  'plain',
  'resumable',
  'idempotent',
  'lookedUp',
  'loan',
  'payment',
  'order',
  'orderThenCredit',
  'keyedOrder',
  'invoice',
  'statement',
  'voucher',
  'newPin',
];

export const MENU = Object.fromEntries(FLOWS.map((id, index) => [id, String(index + 1)]));
export const sent = (receipt = RECEIPT) => `Sent 50. Receipt ${receipt}.`;
export const SENT = `END ${sent()}`;
export const ORDERED = `Ordered. Receipt ${RECEIPT}.`;
export const STATEMENT = `Statement ${RECEIPT}.`;
export const APPROVE = 'END Approve the payment when your phone asks. The result comes by SMS.';
export const CONFIRM_AGAIN = /^CON Please confirm again\.\n/;
export const DO_IT_AGAIN = /^CON Last time: Sent 50\. Receipt R-17\.\n(.*\n)?Do it again\?\n/;

/** The key that a screen gives for this answer. */
export const keyFor = (answer, screen) => new RegExp(`^(\\d+)\\. ${answer}$`, 'm').exec(screen)[1];

/** An SMS may overtake the write that follows a job. */
export const smsLast = (actions) => actions.toSorted((a, b) => a.includes(': sms ') - b.includes(': sms '));

/** All that the bank has had for the caller, once nothing is left that could send it more. */
export async function inTheEnd(site, caller, { bySms = true } = {}) {
  await until(async () => (await caller.journal()).every((entry) => entry.is_settled), 'the journal to be settled');
  if (bySms) await caller.bankHears('sms');
  await site.finishJobs();
  return smsLast(caller.actions);
}
