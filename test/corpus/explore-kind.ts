import { explore } from 'starhash/testing';
import { expect, test } from 'vitest';

// docs/testing.md lists their kinds.
const MISSED =
  /levy is taken on the whole sum|by the year alone|hashes to zero|call made in December|rounded down|age 17/;

export const isFindable = ({ name }) => !MISSED.test(name);

const named = (items) => items.map((item) => [item.name, item]);

async function findings(app, options) {
  const { faults, warnings } = await explore(app, options);
  return [...faults, ...warnings];
}

/** Each kind of service has a test file of its own, so that they run side by side. */
export function exploreKind({ flows, bugs }) {
  test.each(named(flows))('nothing is found in %s', async (_, { app }) => {
    expect(await findings(app)).toEqual([]);
  });

  test.each(named(bugs.filter(isFindable)))('it is found that %s', async (_, { app }) => {
    expect(await findings(app, { faultMode: false })).not.toEqual([]);
  });
}
