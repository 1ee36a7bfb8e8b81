import { randomUUID } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import pLimit from 'p-limit';
import { startPostgres } from '../../test/support/servers.js';
import type { Release } from '../app/seed-shop.js';
import { byPhone, groupBy } from '../checker/hops.js';
import { type Deployment, deployment, type RunOptions, type Verdict } from '../deployment.js';
import type { Instance } from '../instance.js';
import { Random } from '../random.js';
import type { SentSms } from '../sms-sink.js';
import { planRounds, Upsets } from '../upsets.js';
import { BadProvider, LATE_MS } from './bad-provider.js';
import { checkOrders, checkSubstance, type Order, wasPromised } from './check-orders.js';
import { Operator } from './operator.js';
import type { ServedStandIn } from './served-stand-in.js';
import { ShopBooks } from './shop-books.js';

export interface PaymentChaos extends RunOptions {
  readonly provider: 'mpesa' | 'momo';
  readonly orders: number;
}

/** The second is a plain rollback. The last is one with a `migrate`, and can take any flow. */
const RELEASES: readonly Release[] = ['renamed', 'first', 'inserted', 'removed', 'restored'];
const ORDER_EVERY_MS = 150;
const SHORTEST_ROUND_MS = 5000;
// On a busy machine, more would mostly be told that the service is busy.
const DIALOGUES_AT_ONCE = 4;
const DIALOGUE_MS = 60_000;
// Longer than a worker ever waits between two look-ups.
const SETTLE_MS = 330_000;

/** Dials until the question comes, and says yes once. The gateway repeats that request until it gets a screen for it. */
async function buy(phoneNumber: string, instances: readonly Instance[], random: Random): Promise<string> {
  const end = Date.now() + DIALOGUE_MS;
  const send = async (sessionId: string, text: string): Promise<string> => {
    const body = JSON.stringify({ sessionId, serviceCode: '*1234#', phoneNumber, text });
    const request = { method: 'POST', body, signal: AbortSignal.timeout(15_000) };
    const reply = await fetch(`http://127.0.0.1:${random.pick(instances).port}/api/ussd`, request)
      .then((response) => response.text())
      .catch(() => '');
    return reply && !/temporarily unavailable|is busy/.test(reply) ? reply.replace(/^(CON|END) /, '') : sleep(200, '');
  };
  let sessionId = randomUUID();
  while (!(await send(sessionId, '')).includes('Buy seed?') && Date.now() < end) sessionId = randomUUID();
  let screen = '';
  while (!screen && Date.now() < end) screen = await send(sessionId, '1');
  return screen;
}

interface Records {
  /** What each phone read after its Yes. */
  readonly screens: ReadonlyMap<string, string>;
  readonly served: ServedStandIn;
  readonly provider: BadProvider;
  readonly shop: ShopBooks;
  readonly operator: Operator;
  readonly app: Deployment;
}

async function readOrders(records: Records): Promise<{ orders: Order[]; sms: SentSms }> {
  const { screens, served, provider, shop, operator, app } = records;
  const listed = byPhone(await app.api.writes('unsettled'));
  const sales = byPhone(await shop.sales());
  const sms = await shop.sms.read(app.env);
  const transfers = byPhone(served.wallets.all);
  const [deliveries, cashRefunds] = [byPhone(shop.deliveries), byPhone(shop.cashRefunds)];
  const orders = [...screens].map(([phone, screen]): Order => {
    const prompts = transfers(phone).filter(({ kind }) => kind === 'collect');
    const isMpesa = served.settings.PAYMENT_PROVIDER === 'mpesa';
    return {
      phone,
      screen,
      prompts: prompts.length,
      isPaid: prompts.some(({ answer }) => answer === 'approve'),
      bookings: sales(phone).length,
      deliveries: deliveries(phone).length,
      refunds: transfers(phone).length - prompts.length + cashRefunds(phone).length,
      ...sms.inboxOf(phone),
      listed: listed(phone)[0],
      mayBeUnknowable: isMpesa && !prompts.some(({ key }) => provider.heard.has(key)),
      notes: operator.notes.get(phone),
    };
  });
  return { orders, sms };
}

/** Reads the records once no SMS is on its way and no worker can still mend a broken rule, or their time is up. */
async function readWhenSettled(records: Records): ReturnType<typeof readOrders> {
  const isInHand = ({ listed }: Order): boolean => Boolean(listed?.nextLookAt);
  let before = '';
  for (const end = Date.now() + SETTLE_MS; ; await sleep(1000)) {
    const { orders, sms } = await readOrders(records);
    // The records are read one after another, so an order that ended meanwhile may look wrong for one reading.
    const broken = checkOrders(orders).join();
    const isFinal = !broken || (broken === before && checkOrders(orders.filter(isInHand)).length === 0);
    if ((!sms.isSending && isFinal) || Date.now() > end) return { orders, sms };
    before = broken;
  }
}

function count(orders: readonly Order[], sms: SentSms, records: Records, upsets: Upsets): Record<string, number> {
  const { provider, operator } = records;
  const those = (test: (order: Order) => unknown): number => orders.filter(test).length;
  const held = orders.filter(({ phone }) => operator.seenHeld.has(phone));
  const deeds = [...operator.notes.values()].flat().map((note) => note.replace(/:.*/, ''));
  const events = groupBy(deeds, (what) => what);
  return {
    orders: orders.length,
    promised: those(wasPromised),
    paid: those(({ isPaid }) => isPaid),
    booked: those(({ bookings }) => bookings),
    delivered: those(({ deliveries }) => deliveries),
    refunded: those(({ refunds }) => refunds),
    'for an operator': those(({ listed }) => listed),
    'paid, for an operator': those(({ listed, isPaid }) => listed && isPaid),
    held: held.length,
    'held, then went on': held.filter(({ notes, listed }) => !notes && !listed).length,
    ...sms.counts,
    'last SMS for an operator': those(({ listedMessage }) => listedMessage),
    ...upsets.counts,
    ...Object.fromEntries([...events].map(([what, all]) => [what, all.length])),
    ...Object.fromEntries(provider.mishaps),
  };
}

/** Sells seed through a provider that misbehaves, under deploys and faults. Whatever it starts, it stops. */
export async function runPaymentChaos(options: PaymentChaos): Promise<Verdict> {
  const { seed, orders: total, kills, out } = options;
  const random = new Random(`${seed} orders`);
  const postgres = await startPostgres({ durable: true });
  const shop = new ShopBooks(seed, postgres.url);
  const app = await deployment(options, postgres.url);
  const { instances, env, api } = app;
  const provider = new BadProvider(
    seed,
    instances.map(({ port }) => port),
    shop,
  );
  const operator = new Operator(seed, { api, provider, shop });
  try {
    await shop.open();
    const served = await provider.serve(options.provider);
    await app.start({
      ...served.settings,
      PAYMENT_CALLBACK_URL: 'http://127.0.0.1',
      PAYMENT_DELAY_SECONDS: '1',
      PAYMENT_LIMIT_SECONDS: '20',
      CHAOS_PROVIDER_URL: served.url,
    });

    const screens = new Map<string, string>();
    const inTurn = pLimit(DIALOGUES_AT_ONCE);
    const upsets = new Upsets({ instances, env, postgres, provider }, new Random(`${seed} upsets`));
    const rounds = planRounds(RELEASES, total, kills, new Random(`${seed} rounds`));
    const phones = Array.from({ length: total }, (_, index) => `+${254_700_000_000 + index}`);
    let isSelling = true;
    const working = operator.work(() => !isSelling).catch(({ message }) => operator.troubles.push(message));
    for (const [index, round] of rounds.entries()) {
      const share = phones.slice((total * index) / rounds.length, (total * (index + 1)) / rounds.length);
      const roundMs = Math.max(share.length * ORDER_EVERY_MS, SHORTEST_ROUND_MS);
      const buying = share.map(async (phone, place) => {
        await sleep((place * roundMs) / share.length);
        screens.set(phone, await inTurn(buy, phone, instances, random));
      });
      await Promise.all([upsets.play(round, roundMs / 2), ...buying]);
    }
    isSelling = false;
    provider.isMended = true;
    await Promise.all([working, sleep(LATE_MS + 2000)]);

    const records = { screens, served, provider, shop, operator, app };
    const { orders, sms } = await readWhenSettled(records);
    const violations = [...app.violations, ...(await api.blockedFlows())];
    writeFileSync(join(out, 'orders.json'), JSON.stringify(orders));
    writeFileSync(join(out, 'faults.json'), JSON.stringify(upsets.log));
    const counts = count(orders, sms, records, upsets);
    const troubles = operator.troubles.map((trouble) => `operator thwarted: ${trouble}`);
    return { violations: [...violations, ...troubles, ...checkSubstance(counts), ...checkOrders(orders)], counts };
  } finally {
    provider.close();
    await app.stop();
    await postgres.remove();
  }
}
