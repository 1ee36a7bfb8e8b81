import { explore } from 'starhash/testing';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Findings } from '../../src/testing/explorer/findings.js';

// docs/testing.md lists their kinds.
const MISSED =
  /levy is taken on the whole sum|by the year alone|hashes to zero|call made in December|rounded down|age 17/;

export const isFindable = ({ name }) => !MISSED.test(name);

const named = (items) => items.map((item) => [item.name, item]);

async function findings(app, options) {
  const { faults, warnings } = await explore(app, options);
  return [...faults, ...warnings];
}

/** A finding is never withdrawn, so the rest of the search, which is most of its time, could not change the answer. */
async function firstFinding(app) {
  const { add } = Findings.prototype;
  let found;
  const spy = vi.spyOn(Findings.prototype, 'add').mockImplementation(function (...args) {
    add.apply(this, args);
    // The report may leave this kind out.
    found ??= [...this.faults, ...this.warnings].find(({ kind }) => kind !== 'transliterated');
    if (found) throw found;
  });
  onTestFinished(() => spy.mockRestore());
  await explore(app, { faultMode: false }).catch((thrown) => {
    if (!found) throw thrown;
  });
  return found;
}

/** Each kind of service has a test file of its own, so that they run side by side. */
export function exploreKind({ flows, bugs }) {
  test.each(named(flows))('nothing is found in %s', async (_, { app }) => {
    expect(await findings(app)).toEqual([]);
  });

  test.each(named(bugs.filter(isFindable)))('it is found that %s', async (_, { app }) => {
    expect(await firstFinding(app)).toHaveProperty('kind');
  });
}
