// If one of these fails after an update of XState, mend the function of that name in src/engine/xstate-internals.ts.
import { describe, expect, test } from 'vitest';
import {
  and,
  assign,
  createActor,
  createMachine,
  fromCallback,
  fromPromise,
  fromTransition,
  not,
  or,
  toPromise,
} from 'xstate';
import * as internals from '../../src/engine/xstate-internals.js';

const toggle = () =>
  createMachine({
    id: 'toggle',
    context: { count: 0 },
    initial: 'off',
    states: {
      off: { on: { GO: [{ guard: ({ context }) => context.count > 0, target: 'far' }, 'on'] } },
      on: {},
      far: {},
    },
  });

describe("XState's internals are still as src/engine/xstate-internals.ts takes them to be", () => {
  test('isMachine', () => {
    expect([toggle(), fromPromise(async () => {}), {}].map(internals.isMachine)).toEqual([true, false, false]);
  });

  test('activeNodes', () => {
    const nodes = internals.activeNodes(createActor(toggle()).start().getSnapshot());
    expect(nodes.map(({ id }) => id).sort()).toEqual(['toggle', 'toggle.off']);
  });

  test('replaceContext: the next step reads it, and no other actor does', () => {
    const machine = toggle();
    const [changed, other] = [createActor(machine).start(), createActor(machine).start()];
    internals.replaceContext(changed, { count: 1 });
    for (const actor of [changed, other]) actor.send({ type: 'GO' });
    expect([changed, other].map((actor) => actor.getSnapshot().value)).toEqual(['far', 'on']);
  });

  test('transitionsTaken and transitionFor', () => {
    const taken = [];
    const inspect = (event) => event.type === '@xstate.microstep' && taken.push(...internals.transitionsTaken(event));
    const actor = createActor(toggle(), { inspect }).start();
    const next = internals.transitionFor(actor.getSnapshot(), { type: 'GO' });
    actor.send({ type: 'GO' });
    expect(taken.map(({ target }) => target[0].id)).toEqual(['toggle.on']);
    expect(next).toBe(taken[0]);
  });

  test('patchTransition', () => {
    const machine = toggle();
    const [transition] = machine.states.off.transitions.get('GO');
    internals.patchTransition(transition, { guard: () => true, actions: [assign({ count: 7 })] });
    const actor = createActor(machine).start();
    actor.send({ type: 'GO' });
    expect(actor.getSnapshot()).toMatchObject({ value: 'far', context: { count: 7 } });
  });

  test('mapGuardFunctions reaches into and, or and not', () => {
    const guard = internals.mapGuardFunctions(
      and([() => false, or([() => false]), not(() => true)]),
      (part) => () => !part(),
    );
    const machine = createMachine({ initial: 'a', states: { a: { on: { GO: { guard, target: 'b' } } }, b: {} } });
    expect(createActor(machine).start().getSnapshot().can({ type: 'GO' })).toBe(true);
  });

  test('promiseCreatorOf', () => {
    const create = async () => {};
    const logics = [fromPromise(create), fromCallback(() => {}), fromTransition((state) => state, 0)];
    expect(logics.map(internals.promiseCreatorOf)).toEqual([create, undefined, undefined]);
  });

  test.each([
    ['DONE_EVENT', internals.DONE_EVENT, async () => {}],
    ['ERROR_EVENT', internals.ERROR_EVENT, () => Promise.reject(new Error('No'))],
  ])('%s', async (_, type, run) => {
    const waiting = { invoke: { id: 'job', src: fromPromise(run) }, on: { [`${type}job`]: 'over' } };
    const actor = createActor(
      createMachine({ initial: 'waiting', states: { waiting, over: { type: 'final' } } }),
    ).start();
    await toPromise(actor);
    expect(actor.getSnapshot().value).toBe('over');
  });

  test('STOP_EVENT', () => {
    const events = [];
    createActor(fromTransition((_, { type }) => events.push(type), 0))
      .start()
      .stop();
    expect(events).toEqual([internals.STOP_EVENT]);
  });

  test('inlineSrc, isActor, syncsSnapshot and the persisted form', () => {
    const machine = createMachine(
      {
        id: 'parent',
        context: ({ spawn }) => ({ helper: spawn('toggle', { id: 'helper', syncSnapshot: true }) }),
        invoke: { src: toggle() },
      },
      { actors: { toggle: toggle() } },
    );
    const actor = createActor(machine).start();
    const { context, children } = actor.getSnapshot();
    const persisted = actor.getPersistedSnapshot();
    expect(persisted.children['0.parent']).toMatchObject({
      src: internals.inlineSrc('0.parent'),
      snapshot: { status: 'active', value: 'off', context: { count: 0 }, historyValue: {}, children: {} },
    });
    expect([context.helper, persisted.context.helper, { id: 'helper' }].map(internals.isActor)).toEqual([
      true,
      true,
      false,
    ]);
    expect([children.helper, children['0.parent']].map((child) => Boolean(internals.syncsSnapshot(child)))).toEqual([
      true,
      false,
    ]);
  });
});
