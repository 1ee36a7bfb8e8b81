import { number, pinCheck, questionnaire, read, write } from 'starhash';
import { explore } from 'starhash/testing';
import { expect, test } from 'vitest';
import { flowsOf } from '../../src/cli/find-flow.js';
import { mermaid } from '../../src/cli/mermaid.js';
import { DEFAULT_NAVIGATION } from '../../src/engine/flow/navigation.js';
import { choice, kit } from './support.js';

const { machine, menu, ask, list, confirm, review, call, end, askPin } = kit;
const submit = write('submit', () => {});
const poll = (states, keepAnswers = true) =>
  machine({
    id: 'poll',
    keepAnswers,
    initial: Object.keys(states)[0],
    states: { ...states, thanks: end('Thank you.') },
  });
const found = async (app) => {
  const { faults, warnings } = await explore(app);
  return [...faults, ...warnings];
};

test('a sound survey has no fault, and all of it is covered', async () => {
  const villages = read('villages', () => [], { samples: [['Tafo', 'Ejisu']] });
  const survey = poll({
    farms: confirm('Do you farm?', { yes: 'crop', no: 'village' }),
    crop: menu('Crop?', [choice('Maize', 'crop', 'maize', 'gate'), choice('Rice', 'crop', 'rice', 'gate')]),
    gate: askPin(
      pinCheck('check', () => true),
      { next: 'bags' },
    ),
    bags: ask('Bags?', { parse: number({ max: 9 }), save: 'bags', next: 'village' }),
    village: list('Village?', { from: villages, label: String, save: 'village', next: 'check', failed: 'sorry' }),
    check: review('Check', [{ label: ({ village }) => village, change: 'village' }], { yes: 'submit' }),
    submit: call(submit, { done: 'thanks', failed: 'sorry' }),
    sorry: end('Sorry.'),
  });
  const main = machine({
    id: 'main',
    initial: 'menu',
    states: { menu: menu('Menu', [{ label: 'Poll', flow: survey }]) },
  });
  const { faults, warnings, states, transitions } = await explore(main);
  expect([...faults, ...warnings, ...states.missed, ...transitions.missed]).toEqual([]);
});

test.each([
  [
    'a questionnaire',
    questionnaire(
      'poll',
      [
        { id: 'a', prompt: 'A?' },
        { id: 'b', prompt: 'B?' },
      ],
      { keepAnswers: true },
    ),
  ],
  [
    'one that is taken once',
    poll({ a: ask('A?', { next: 'thanks' }), already: end('Done.') }, { answered: 'already' }),
  ],
])('nor has %s', async (_, survey) => expect(await found(survey)).toEqual([]));

test('a later dial that cannot come back is a fault', async () => {
  const twins = ['north', 'south'].map((side) => ({ label: 'Tafo', next: 'b', set: () => ({ side }) }));
  const survey = poll({ a: menu('Village?', twins), b: ask('B?', { next: 'thanks' }) });
  expect(await found(survey)).toMatchObject([
    {
      kind: 'later-dial',
      state: 'poll.b',
      message: expect.stringMatching(/comes to poll\.a instead.*unfinished answers/s),
    },
  ]);
});

test('a survey in a started flow is walked too', async () => {
  const main = machine({ id: 'main', initial: 'bye', states: { bye: end('Bye.') } });
  const twins = ['north', 'south'].map((side) => ({ label: 'Tafo', next: 'b', set: () => ({ side }) }));
  const started = (a) => ({ machine: main, flows: [poll({ a, b: ask('B?', { next: 'thanks' }) })] });
  expect(await found(started(ask('A?', { next: 'b' })))).toEqual([]);
  expect(await found(started(menu('Village?', twins)))).toMatchObject([{ kind: 'later-dial', state: 'poll.b' }]);
});

test.each([true, { until: 'thanks' }])(
  'questions after a write are warned of, with keepAnswers: %j',
  async (keepAnswers) => {
    const states = {
      a: ask('A?', { next: 'submit' }),
      submit: call(submit, { done: 'b', failed: 'a' }),
      b: ask('B?', { next: 'thanks' }),
    };
    expect(await found(poll(states, keepAnswers))).toMatchObject([{ kind: 'write-in-survey', state: 'poll.submit' }]);
  },
);

test('a diagram shows where a survey opens and where it is finished', () => {
  const survey = poll({ a: ask('A?', { next: 'thanks' }), already: end('Done.') }, { answered: 'already' });
  expect(mermaid(flowsOf({ machine: survey }), DEFAULT_NAVIGATION)).toMatchInlineSnapshot(`
    "flowchart TD
      subgraph f0 ["poll"]
        s0[["keptAnswers: continue or start over"]]
        s1["a"]
        s2(["already"])
        s3(["thanks (survey finished)"])
      end
      s0 -->|"done (if)"| s2
      s0 -->|"done"| s1
      s1 -->|"entry"| s3"
  `);
});
