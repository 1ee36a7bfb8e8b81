import { randomBytes, randomUUID } from 'node:crypto';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import pLimit from 'p-limit';
import { Keyring } from '../../src/engine/keyring.js';
import { freePort, startPostgres } from '../../test/support/servers.js';
import type { Release } from '../app/seed-shop.js';
import { withClient } from '../bank.js';
import { groupBy } from '../checker/hops.js';
import { Instance } from '../instance.js';
import { Random } from '../random.js';
import { BadProvider, LATE_MS } from './bad-provider.js';
import { checkOrders, checkSubstance, type Order, wasPromised } from './check-orders.js';
import { Operator } from './operator.js';
import type { ServedStandIn } from './served-stand-in.js';
import { ShopBooks } from './shop-books.js';
import { POOL_SIZE, planRounds, Upsets } from './upsets.js';

export interface PaymentChaos {
  readonly seed: string;
  readonly provider: 'mpesa' | 'momo';
  readonly orders: number;
  /** Beside those of the deploys. */
  readonly kills: number;
  /** The folder for the orders, the faults and the instances' logs. */
  readonly out: string;
  readonly entry: string;
}

export interface PaymentVerdict {
  readonly violations: readonly string[];
  readonly counts: Readonly<Record<string, number>>;
}

const INSTANCES = 2;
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
  readonly env: { readonly DATABASE_URL: string; readonly PIN_ENCRYPTION_KEY: string };
}

interface SmsRow {
  readonly phone: string;
  readonly status: string;
  readonly sealed_text: string;
}

async function readOrders(records: Records): Promise<{ orders: Order[]; sms: SmsRow[] }> {
  const { screens, served, provider, shop, operator, env } = records;
  const byPhone = <T extends { phone: string }>(items: readonly T[]): ((phone: string) => T[]) => {
    const groups = groupBy(items, ({ phone }) => phone);
    return (phone) => groups.get(phone) ?? [];
  };
  const listed = byPhone(await operator.unsettled());
  const sales = byPhone(await shop.sales());
  // GET /api/sms lists these rows, but without their text.
  const { rows: sms } = await withClient(env.DATABASE_URL, (client) =>
    client.query<SmsRow>('select phone, status, sealed_text from starhash_sms order by id'),
  );
  const keys = new Keyring(env.PIN_ENCRYPTION_KEY, []);
  const [queued, received, transfers] = [byPhone(sms), byPhone(shop.messages), byPhone(served.wallets.all)];
  const [deliveries, cashRefunds] = [byPhone(shop.deliveries), byPhone(shop.cashRefunds)];
  const orders = [...screens].map(([phone, screen]): Order => {
    const prompts = transfers(phone).filter(({ kind }) => kind === 'collect');
    const messages = received(phone).map(({ text }) => text);
    const newest = queued(phone).at(-1);
    const lastQueued = newest && keys.open(newest.sealed_text, `sms ${phone}`);
    const hasCome = lastQueued !== undefined && messages.includes(lastQueued);
    const isMpesa = served.settings.PAYMENT_PROVIDER === 'mpesa';
    return {
      phone,
      screen,
      prompts: prompts.length,
      isPaid: prompts.some(({ answer }) => answer === 'approve'),
      bookings: sales(phone).length,
      deliveries: deliveries(phone).length,
      refunds: transfers(phone).length - prompts.length + cashRefunds(phone).length,
      messages,
      wasOvertaken: hasCome && messages.at(-1) !== lastQueued,
      listedMessage: newest?.status === 'unknown' && !hasCome ? lastQueued : undefined,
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
    const isSending = sms.some(({ status }) => status === 'queued' || status === 'sending');
    // The records are read one after another, so an order that ended meanwhile may look wrong for one reading.
    const broken = checkOrders(orders).join();
    const isFinal = !broken || (broken === before && checkOrders(orders.filter(isInHand)).length === 0);
    if ((!isSending && isFinal) || Date.now() > end) return { orders, sms };
    before = broken;
  }
}

function count(
  orders: readonly Order[],
  sms: readonly SmsRow[],
  records: Records,
  upsets: Upsets,
): Record<string, number> {
  const { provider, operator } = records;
  const those = (test: (order: Order) => unknown): number => orders.filter(test).length;
  const held = orders.filter(({ phone }) => operator.seenHeld.has(phone));
  const deeds = [...operator.notes.values()].flat().map((note) => note.replace(/:.*/, ''));
  const events = groupBy([...upsets.log.map(({ what }) => what), ...deeds], (what) => what);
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
    SMS: sms.length,
    'unknown SMS': sms.filter(({ status }) => status === 'unknown').length,
    'last SMS for an operator': those(({ listedMessage }) => listedMessage),
    ...Object.fromEntries([...events].map(([what, all]) => [what, all.length])),
    ...Object.fromEntries(provider.mishaps),
  };
}

/** Sells seed through a provider that misbehaves, under deploys and faults. Whatever it starts, it stops. */
export async function runPaymentChaos(options: PaymentChaos): Promise<PaymentVerdict> {
  const { seed, orders: total, kills, out, entry } = options;
  const random = new Random(`${seed} orders`);
  const ports = await Promise.all(Array.from({ length: INSTANCES }, freePort));
  const token = randomBytes(24).toString('hex');
  mkdirSync(out, { recursive: true });
  const postgres = await startPostgres({ durable: true });
  const shop = new ShopBooks(seed, postgres.url);
  const provider = new BadProvider(seed, ports, shop);
  const operator = new Operator(seed, { ports, token, provider, shop });
  const instances: Instance[] = [];
  const violations: string[] = [];
  try {
    await shop.open();
    const served = await provider.serve(options.provider);
    const env = {
      ...served.settings,
      NODE_ENV: 'production',
      LOG_LEVEL: 'warn',
      DATABASE_URL: postgres.url as string,
      DATABASE_POOL_SIZE: String(POOL_SIZE),
      PIN_ENCRYPTION_KEY: randomBytes(32).toString('hex'),
      ADMIN_TOKEN: token,
      GATEWAY_AUTH: 'none',
      RATE_LIMIT_PER_MINUTE: '0',
      PAYMENT_CALLBACK_URL: 'http://127.0.0.1',
      PAYMENT_DELAY_SECONDS: '1',
      PAYMENT_LIMIT_SECONDS: '20',
      CHAOS_PROVIDER_URL: served.url,
      CHAOS_RELEASE: 'first' as Release,
    };
    for (const [index, port] of ports.entries()) {
      const onUnaskedExit = (): void => void violations.push(`instance ${index} exited by itself`);
      instances.push(
        new Instance(index, port, { entry, env, logFile: join(out, `instance-${index}.log`), onUnaskedExit }),
      );
    }
    await Promise.all(instances.map((instance) => instance.start()));

    const screens = new Map<string, string>();
    const inTurn = pLimit(DIALOGUES_AT_ONCE);
    const upsets = new Upsets({ instances, env, postgres, provider }, new Random(`${seed} upsets`));
    const rounds = planRounds(total, kills, new Random(`${seed} rounds`));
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

    const records = { screens, served, provider, shop, operator, env };
    const { orders, sms } = await readWhenSettled(records);
    for (const flows of await operator.blockedFlows()) violations.push(`reported as blocked: ${JSON.stringify(flows)}`);
    writeFileSync(join(out, 'orders.json'), JSON.stringify(orders));
    writeFileSync(join(out, 'faults.json'), JSON.stringify(upsets.log));
    const counts = count(orders, sms, records, upsets);
    const troubles = operator.troubles.map((trouble) => `operator thwarted: ${trouble}`);
    return { violations: [...violations, ...troubles, ...checkSubstance(counts), ...checkOrders(orders)], counts };
  } finally {
    operator.leave();
    provider.close();
    await Promise.all(instances.map((instance) => instance.kill()));
    await postgres.remove();
  }
}
