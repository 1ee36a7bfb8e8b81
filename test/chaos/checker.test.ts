import { readdirSync, readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { check } from '../../chaos/checker/check.js';
import type { Fault } from '../../chaos/checker/evidence.js';
import { about, broken, EXPIRED, evidence, exchange, type Run, SENT, TRANSFER, UNAVAILABLE, yes } from './evidence.js';

const late = [yes(SENT, { endedAt: 1700 })];
const unanswered = [yes('', { reply: undefined, error: 'ECONNRESET' })];
const during = (kind: Fault['kind'], target: Fault['target'], to = 900): Fault[] => [{ kind, target, from: 505, to }];
const redial = exchange(0, '', '@1 menu', { session: 't', sentAt: 450 });
const warned = yes('Your last request may have gone through.');
const otherTry = (more) => yes(SENT, { session: 't', ...more });

describe('the checker catches', () => {
  test.each<[string, string, Run]>([
    ['a second row', 'written twice', { transfers: [TRANSFER, TRANSFER] }],
    ['a write with no yes', 'never confirmed', { rest: [] }],
    [
      'a write of another amount',
      'never confirmed',
      { rest: [yes(about('unknown'))], transfers: [{ ...TRANSFER, amount: 6 }] },
    ],
    ['a "sent" with no row', 'acknowledged but lost', { transfers: [] }],
    [
      'a "Last time: sent" with no row',
      'acknowledged but lost',
      { rest: [exchange(0, '', `Last time: ${SENT}\n@1 menu`, { session: 't' })], transfers: [] },
    ],
    ['a "failed" with a row', 'denied but written', { rest: [yes(about('failed'))] }],
    ['a row whose every copy was told to try again', 'denied but written', { rest: [yes(UNAVAILABLE)] }],
    ['money from nowhere', 'money not conserved', { balances: { 1: 100, 2: 105 } }],
    ['balances that add up but differ from the ledger', 'money not conserved', { balances: { 1: 90, 2: 110 } }],
    ["another caller's name", "another's screen", { rest: [yes('@2 unknown ref=r')] }],
    ['two replies to one request', 'copies differ', { rest: [yes(SENT), yes(about('unknown'))] }],
    ['an entry that was not applied', 'wrong screen', { rest: [yes('@1 confirm ref=r to=2 amount=5')] }],
    ['a warning of an order that no other dialogue made', 'wrong screen', { rest: [warned] }],
    [
      'a warning of an order that was made later',
      'wrong screen',
      { rest: [warned, otherTry({ sentAt: 800, endedAt: 810 })] },
    ],
    ['a value that was never typed', 'wrong screen', { rest: [yes('@1 unknown ref=q')] }],
    ['Back across a write', 'wrong screen', { rest: [yes(SENT), exchange(6, '0', about('confirm'), { saw: SENT })] }],
    ['an open session that is gone', 'session lost', { rest: [yes(EXPIRED)], transfers: [] }],
    ["a store's error on the screen", 'strange reply', { rest: [yes('connect ECONNREFUSED')] }],
    ['a slow reply', 'late reply', { rest: late }],
    ['a slow reply while a store was down', 'late reply', { rest: late, faults: during('freeze', 'redis') }],
    ['a slow reply while another instance was paused', 'late reply', { rest: late, faults: during('pause', 1) }],
    [
      'a slow reply that a stall does not explain',
      'late reply',
      { rest: late, faults: during('stall', 'harness', 600) },
    ],
    ['a slow reply while another instance got no core', 'late reply', { rest: late, faults: during('stall', 1) }],
    ['silence from a live instance', 'no reply', { rest: unanswered }],
    ['a crash that nobody asked for', 'instance died', { faults: during('exit', 0) }],
  ])('%s', (_, rule, run) => expect(broken(run)).toEqual([rule]));

  test('a run that proves nothing', () => {
    const { violations } = check(evidence({ rest: [], transfers: [], faults: during('kill', 0) }));
    expect(violations).toEqual(
      expect.arrayContaining([
        { rule: 'vacuous run', detail: expect.stringContaining('payments acknowledged: 0') },
        { rule: 'vacuous run', detail: expect.stringContaining('kills inside a write: 0') },
        { rule: 'vacuous run', detail: 'there was no restart of postgres' },
        { rule: 'no recovery', detail: expect.stringContaining('instance 0') },
      ]),
    );
  });
});

describe('the checker allows', () => {
  test.each<[string, Run]>([
    ['a transfer and its repeat', { rest: [yes(SENT), yes(SENT)] }],
    ['a warning of the same order in another dialogue', { rest: [warned, otherTry()] }],
    ['"unknown" with a row', { rest: [yes(about('unknown'))] }],
    ['"unknown" with no row', { rest: [yes(about('unknown'))], transfers: [] }],
    ['a copy that met a store that was down', { rest: [yes(SENT), yes(UNAVAILABLE)] }],
    ['"expired" after a redial', { rest: [redial, yes(EXPIRED)], transfers: [] }],
    ['a slow reply from a paused instance', { rest: late, faults: during('pause', 0) }],
    ['a slow reply while the harness stalled', { rest: late, faults: during('stall', 'harness') }],
    ['a slow reply while its instance got no core', { rest: late, faults: during('stall', 0) }],
    ['silence from a killed instance', { rest: unanswered, faults: during('kill', 0) }],
  ])('%s', (_, run) => expect(broken(run)).toEqual([]));
});

test('the checker imports only its own files and Node', () => {
  const folder = new URL('../../chaos/checker/', import.meta.url);
  const imports = readdirSync(folder).flatMap((name) =>
    Array.from(readFileSync(new URL(name, folder), 'utf8').matchAll(/ from '([^']+)'/g), ([, path]) => path ?? ''),
  );
  expect(imports.filter((path) => !/^(node:|\.\/)/.test(path))).toEqual([]);
});
