// Compiled by types.test.ts. Each marked line must be refused, or the compiler reports the unused mark.
import { amount, flow, type ItemRequest, money, read, type Secret, type State, withScreens } from 'starhash';
import { assign, createMachine, fromPromise, setup } from 'xstate';

type Context = { sum: number; ref: string };
const kit = setup({
  types: { context: {} as Context, events: {} as { type: 'INPUT'; input: string } | { type: 'PIN'; pin: Secret } },
  actors: { pay: fromPromise(async ({ input }: { input: { sum: number } }) => `R${input.sum}`) },
  guards: { big: ({ context }) => context.sum > 100 },
  actions: { note: (_, _params: { text: string }) => {}, reset: assign({ sum: 0 }) },
});
const context = { sum: 0, ref: '' };

const loose = flow<Context>();
const mixed = kit.createMachine({
  initial: 'sum',
  context,
  states: {
    sum: loose.ask('Amount', { parse: amount(), save: 'sum', next: 'route' }),
    route: { always: [{ guard: 'big', target: 'paid' }, { target: 'pay' }] },
    pay: {
      invoke: {
        src: 'pay',
        input: ({ context }) => ({ sum: context.sum }),
        onDone: { target: 'paid', actions: assign({ ref: ({ event }) => event.output }) },
      },
    },
    paid: { ...loose.end(({ ref }) => ref), entry: 'reset' },
    wait: { on: { INPUT: 'sum' } },
  },
});
// @ts-expect-error: hand-written states keep their checks beside helpers
kit.createMachine({ context, states: { a: loose.end('Bye'), b: { always: { guard: 'bigg', target: 'a' } } } });
// @ts-expect-error: a helper of another context
kit.createMachine({ context, states: { a: flow<{ other: string }>().end(({ other }) => other) } });
export const stillAState: State<Context> = loose.end('Bye');

const { ask, branch, call, machine } = flow(kit);
machine({
  id: 'typed',
  initial: 'a',
  resume: true,
  states: { a: ask(({ sum }) => sum.toFixed(), { save: 'ref', next: 'a' }) },
});
branch([{ when: 'big', next: 'a', actions: ['reset', { type: 'note', params: { text: 'Big' } }] }, 'b']);
call('pay', { input: ({ sum }) => ({ sum }), save: 'ref', done: 'a' });
call(
  read('rate', () => 2),
  { save: 'sum', done: { when: 'big', next: 'a' } },
);
// @ts-expect-error: no such guard
branch({ when: 'bigg', next: 'a' });
// @ts-expect-error: no such action
branch({ next: 'a', actions: 'rest' });
// @ts-expect-error: no such actor
call('py', { done: 'a' });
// @ts-expect-error: the actor's output is text
call('pay', { input: ({ sum }) => ({ sum }), save: 'sum', done: 'a' });

const event = (input: string) => ({ type: 'INPUT', input }) as const;
withScreens(mixed, {
  text: ({ ref }) => ref,
  event: (input) => ({ type: 'INPUT', input }),
  states: { wait: { secret: (pin) => ({ type: 'PIN', pin }) } },
});
withScreens(createMachine({ context: { message: '' } }), {
  text: ({ message }) => message,
  event,
  states: { any: {} },
});
// @ts-expect-error: no such event
withScreens(mixed, { event: (input) => ({ type: 'INPT', input }) });
// @ts-expect-error: no such state
withScreens(mixed, { event, states: { wiat: {} } });
// @ts-expect-error: no such context key
withScreens(mixed, { text: ({ message }) => message });

const named = flow<Context, { states: 'sum' | 'paid' }>();
named.machine({ id: 'named', initial: 'sum', states: { sum: named.confirm('Sure?', { yes: 'paid', no: '#other' }) } });
// @ts-expect-error: no such state
named.ask('Sum', { next: 'piad' });
// @ts-expect-error: no such state
named.menu('Menu', [{ label: 'Pay', next: 'piad' }]);
// @ts-expect-error: no such state
named.review('Check', [{ label: 'Sum', change: 'smu' }], { yes: 'paid' });
// @ts-expect-error: no such state
named.machine({ id: 'named', initial: 'smu', states: {} });

type Clinic = { id: number; name: string };
const clinics: Clinic[] = [];
const find = read('find', ({ query }: ItemRequest) => clinics.filter(({ name }) => name.includes(query)));
const page = read('page', (_: { skip: number }) => ({ rows: clinics }));
const { search, list, checklist, ask: askFor } = flow<{ clinic: Clinic; signs: string[]; cents: number }>();
search('Clinic', { items: clinics, label: ({ name }) => name, save: 'clinic', next: 'a' });
search('Clinic', { from: find, perRequest: 5, label: ({ name }) => name, save: 'clinic', next: 'a' });
list('Clinic', {
  from: page,
  perRequest: 5,
  input: (_, { value }) => ({ skip: value.offset }),
  pick: ({ rows }) => rows,
  label: ({ name }) => name,
  next: 'a',
});
checklist('Signs', { items: ['Fever', 'Cough'], label: (sign) => sign, save: 'signs', next: 'a' });
askFor('Sum', { parse: money('KES').amount(), save: 'cents', next: 'a' });
// @ts-expect-error: several are not saved in one
checklist('Clinics', { items: clinics, label: ({ name }) => name, save: 'clinic', next: 'a' });
// @ts-expect-error: the service's input is not the request
search('Clinic', { from: page, pick: ({ rows }) => rows, label: () => '', next: 'a' });
