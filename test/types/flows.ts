// Compiled by types.test.ts. Each marked line must be refused, or the compiler reports the unused mark.
import { amount, catalogue, flow, hopValue, phone, provide, read, type Secret, write } from 'starhash';
import { z } from 'zod';

const pay = write('pay', ({ to, sum }: { to: string; sum: number }) => `${to}${sum}`);
const bundles = read('bundles', () => [{ id: 1, name: 'Small' }]);
const tier = hopValue<'basic' | 'gold'>('tier', 'basic');

const child = flow<{ limit: number; sum: number }, { input: { limit: number }; output: number }>();
const askSum = child.machine({
  id: 'askSum',
  initial: 'ask',
  states: {
    ask: child.ask('Sum', { parse: amount(), save: 'sum', next: 'done' }),
    done: child.finish(({ sum }) => sum),
  },
});

type Context = { to: string; sum: number; pin: Secret; bundle: { id: number; name: string } };
const { ask, secret, list, call, end } = flow<Context>();

ask('To', { parse: phone(), save: 'to', next: 'x' });
ask('To', { save: 'to', next: { next: 'x', when: (_, { value, get }) => value.length > 1 && get(tier) === 'gold' } });
ask('Sum', { parse: z.coerce.number(), save: 'sum', next: 'x' });
secret('PIN', { save: 'pin', next: 'x' });
ask('To', { parse: (entry) => (entry ? { value: entry } : { error: 'No.' }), save: 'to', next: 'x' });
list('Sum', { items: ({ sum }) => [sum], label: (item) => item.toFixed(), save: 'sum', next: 'x' });
list('Bundle', { from: bundles, label: ({ name }) => name, save: 'bundle', next: 'x' });
list('Sum', { items: [1, 2], label: (item) => item.toFixed(), save: 'sum', next: 'x' });
call(pay, { input: ({ to, sum }) => ({ to, sum }), save: 'to', done: 'x' });
call(askSum, { input: () => ({ limit: 5 }), save: 'sum', done: 'x' });
provide(pay, ({ to }, { idempotencyKey }) => to + idempotencyKey);

const t = catalogue('en', { en: { hi: 'Hi {to}' }, fr: { hi: 'Salut {to}', starhash: { back: 'Retour' } } });
end(t('hi', ({ sum }) => ({ sum })));

// @ts-expect-error: no such message
end(t('ho'));
// @ts-expect-error: no such context key in its values
end(t('hi', ({ total }) => ({ total })));
// @ts-expect-error: no such context key
end(({ total }) => total);
// @ts-expect-error: a number is not saved in a string
ask('Sum', { parse: amount(), save: 'to', next: 'x' });
// @ts-expect-error: with no parser the value is text
ask('Sum', { save: 'sum', next: 'x' });
// @ts-expect-error: a secret is not text
secret('PIN', { save: 'to', next: 'x' });
// @ts-expect-error: the items have no such field
list('Bundle', { from: bundles, label: ({ price }) => price, next: 'x' });
// @ts-expect-error: the input is missing
call(pay, { done: 'x' });
// @ts-expect-error: the input lacks a field
call(pay, { input: ({ to }) => ({ to }), done: 'x' });
// @ts-expect-error: the flow's output is a number
call(askSum, { input: () => ({ limit: 5 }), save: 'to', done: 'x' });
// @ts-expect-error: the flow must hand back a number
child.finish(() => 'text');
// @ts-expect-error: a stand-in keeps the output's type
provide(pay, () => 5);
