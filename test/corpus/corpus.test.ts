// A model-written corpus of sound flows, and of copies with one bug each. It was written apart from the explorer's
// search, so a bug that is missed is a reason to improve the search, and none to change the bug.
import { clock, provide } from 'starhash';
import { testPhone } from 'starhash/testing';
import { describe, expect, test } from 'vitest';
import * as clinic from './clinic.js';
import { isFindable } from './explore-kind.js';
import { resetWorld, world } from './kit.js';
import * as loan from './loan.js';
import * as schoolFees from './school-fees.js';
import * as survey from './survey.js';
import * as wallet from './wallet.js';

const kinds = [wallet, loan, survey, clinic, schoolFees];
const bugs = kinds.flatMap((kind) => kind.bugs);
const named = (items) => items.map((item) => [item.name, item]);

async function play(app, { keys, setUp, sound }) {
  resetWorld();
  setUp?.();
  // The long deadline keeps a slow machine from passing for a bug.
  const phone = testPhone(app, { deadlineMs: 60_000, providers: [provide(clock, () => world.now), ...sound.standIns] });
  try {
    let screen = await phone.dial();
    for (const key of keys) if (!screen.end) screen = await phone.send(key);
    return { text: screen.text, writes: world.writes, transcript: phone.transcript() };
  } finally {
    await phone.close();
  }
}

describe('on the engine', () => {
  test.each(named(bugs))('%s', async (_, bug) => {
    const planted = await play(bug.app, bug);
    expect(bug.isReal(planted), planted.transcript).toBe(true);
    const sound = await play(bug.sound.app, bug);
    expect(bug.isReal(sound), sound.transcript).toBe(false);
    expect(sound.transcript).not.toMatch(/went wrong|undefined|NaN/);
  });
});

test('the bugs that the explorer must find are at least 90% of all', () => {
  expect(bugs.filter(isFindable).length / bugs.length).toBeGreaterThanOrEqual(0.9);
});
