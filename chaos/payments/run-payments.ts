import { randomBytes } from 'node:crypto';
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import pLimit from 'p-limit';
import { Keyring } from '../../src/engine/keyring.js';
import { freePort, startPostgres } from '../../test/support/servers.js';
import { withClient } from '../bank.js';
import { Instance } from '../instance.js';
import { Random } from '../random.js';
import { BadProvider } from './bad-provider.js';
import { checkOrders, type Order } from './check-orders.js';
import type { ServedStandIn } from './served-stand-in.js';

export interface PaymentChaos {
  readonly seed: string;
  readonly provider: 'mpesa' | 'momo';
  readonly orders: number;
  readonly kills: number;
  /** The folder for the instances' logs. */
  readonly out: string;
  readonly entry: string;
}

export interface PaymentVerdict {
  readonly violations: readonly string[];
  readonly counts: Readonly<Record<string, number>>;
}

const INSTANCES = 2;
const ORDER_EVERY_MS = 150;
// On a busy machine, more would mostly be told that the service is busy.
const DIALOGUES_AT_ONCE = 4;
const SETTLE_MS = 240_000;
// Longer than a late callback takes.
const QUIET_MS = 14_000;

/** One dialogue, each of whose requests is repeated at any instance until it is answered. */
async function buy(phoneNumber: string, instances: readonly Instance[], random: Random): Promise<boolean> {
  let reply = '';
  for (const text of ['', '1']) {
    const body = JSON.stringify({ sessionId: phoneNumber.slice(1), serviceCode: '*1234#', phoneNumber, text });
    reply = '';
    for (let tries = 0; !reply && tries < 20; tries++) {
      const request = { method: 'POST', body, signal: AbortSignal.timeout(10_000) };
      reply = await fetch(`http://127.0.0.1:${random.pick(instances).port}/api/ussd`, request).then(
        (response) => response.text(),
        () => sleep(200, ''),
      );
    }
  }
  return reply.includes('Approve the payment');
}

async function readOrders(
  promised: ReadonlyMap<string, boolean>,
  { wallets, settings }: ServedStandIn,
  provider: BadProvider,
  env: { DATABASE_URL: string; PIN_ENCRYPTION_KEY: string },
): Promise<Order[]> {
  const keys = new Keyring(env.PIN_ENCRYPTION_KEY, []);
  const [sms, open] = await withClient(env.DATABASE_URL, async (client) => [
    (await client.query('select phone, sealed_text from starhash_sms')).rows,
    (await client.query('select phone, state, flow from starhash_write where not is_settled')).rows,
  ]);
  const transfers = wallets.all;
  return [...promised].map(([phone, wasPromised]) => {
    const own = transfers.filter((each) => each.phone === phone);
    const prompts = own.filter(({ kind }) => kind === 'collect');
    const listed = open?.find((row) => row.phone === phone);
    return {
      phone,
      wasPromised,
      prompts: prompts.length,
      isPaid: prompts.some(({ answer }) => answer === 'approve'),
      deliveries: [...provider.delivered.values()].filter((each) => each === phone).length,
      refunds: own.length - prompts.length,
      messages: (sms ?? []).flatMap((row) => (row.phone === phone ? keys.open(row.sealed_text, `sms ${phone}`) : [])),
      listedAs: listed && (listed.flow === 'parked' ? listed.state : listed.flow),
      mayBeUnknowable: settings.PAYMENT_PROVIDER === 'mpesa' && !prompts.some(({ key }) => provider.heard.has(key)),
    };
  });
}

/** Sells seed through a provider that misbehaves, while instances are killed. Whatever it starts, it stops. */
export async function runPaymentChaos(options: PaymentChaos): Promise<PaymentVerdict> {
  const { seed, orders: count, kills, out, entry } = options;
  const random = new Random(`${seed} orders`);
  const ports = await Promise.all(Array.from({ length: INSTANCES }, freePort));
  const provider = new BadProvider(seed, ports);
  const postgres = await startPostgres({ durable: true });
  const instances: Instance[] = [];
  const violations: string[] = [];
  mkdirSync(out, { recursive: true });
  try {
    const served = await provider.serve(options.provider);
    const env = {
      ...served.settings,
      NODE_ENV: 'production',
      LOG_LEVEL: 'warn',
      DATABASE_URL: postgres.url as string,
      PIN_ENCRYPTION_KEY: randomBytes(32).toString('hex'),
      GATEWAY_AUTH: 'none',
      RATE_LIMIT_PER_MINUTE: '0',
      SMS_PROVIDER: 'outbox',
      PAYMENT_CALLBACK_URL: 'http://127.0.0.1',
      PAYMENT_DELAY_SECONDS: '1',
      PAYMENT_LIMIT_SECONDS: '30',
      CHAOS_PROVIDER_URL: served.url,
    };
    for (const [index, port] of ports.entries()) {
      const onUnaskedExit = (): void => void violations.push(`instance ${index} exited by itself`);
      instances.push(
        new Instance(index, port, { entry, env, logFile: join(out, `instance-${index}.log`), onUnaskedExit }),
      );
    }
    await Promise.all(instances.map((instance) => instance.start()));

    const promised = new Map<string, boolean>();
    const inTurn = pLimit(DIALOGUES_AT_ONCE);
    const buying = Array.from({ length: count }, async (_, index) => {
      const phone = `+${254_700_000_000 + index}`;
      await sleep(index * ORDER_EVERY_MS);
      promised.set(phone, await inTurn(buy, phone, instances, random));
    });
    for (let blow = 0; blow < kills; blow++) {
      await sleep((count * ORDER_EVERY_MS) / (kills + 1) / 2 + random.between(1000, 2000));
      const target = instances[blow % INSTANCES];
      await target?.kill();
      await target?.start();
    }
    await Promise.all(buying);

    await sleep(QUIET_MS);
    let orders = await readOrders(promised, served, provider, env);
    for (const end = Date.now() + SETTLE_MS; checkOrders(orders).length > 0 && Date.now() < end; await sleep(1000))
      orders = await readOrders(promised, served, provider, env);
    const those = (test: (order: Order) => unknown): number => orders.filter(test).length;
    const counts = {
      orders: count,
      kills,
      paid: those(({ isPaid }) => isPaid),
      delivered: those(({ deliveries }) => deliveries),
      refunded: those(({ refunds }) => refunds),
      'for an operator': those(({ listedAs }) => listedAs),
      ...Object.fromEntries(provider.mishaps),
    };
    if (counts.delivered < count / 5) violations.push('vacuous run: too few orders were delivered');
    return { violations: [...violations, ...checkOrders(orders)], counts };
  } finally {
    provider.close();
    await Promise.all(instances.map((instance) => instance.kill()));
    await postgres.remove();
  }
}
