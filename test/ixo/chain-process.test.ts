import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { afterAll, beforeAll, expect, it, onTestFinished, vi } from 'vitest';
import { lazyEmbedded } from '../../src/db/embedded.js';
import { migrate } from '../../src/db/migrate.js';
import { openPostgres } from '../../src/db/postgres.js';
import { openChain } from '../../src/integrations/ixo/chain/open-chain.js';
import { httpStub } from '../support/http-stub.js';
import { newAccount } from '../support/ixo/plain-client.js';
import { testChain } from '../support/ixo/test-chain.js';
import { freshDatabase, needing, silentLog } from '../support/stores.js';

let net;
beforeAll(async () => {
  net = await testChain();
});
afterAll(() => net.close());

const newPayment = async () => ({ id: randomUUID(), to: (await newAccount()).address, amount: '700', denom: 'uixo' });

function chainOver(db, rpcUrl = net.rpcUrl) {
  const chain = openChain({ rpcUrl, db });
  onTestFinished(() => chain.close());
  return chain;
}

/** The URL of the node, with `listener` called before the answer to a broadcast is passed on. */
async function afterBroadcast(listener) {
  const { url } = await httpStub(async ({ json: { method, params } }) => {
    const result = await net.client.call(method, params);
    if (method === 'broadcast_tx_sync') await listener();
    return { result };
  });
  return url;
}

needing('postgres')('a process that is killed', () => {
  it('has its payment finished, and not repeated, by another', async () => {
    const databaseUrl = await freshDatabase();
    const db = await openPostgres(databaseUrl, 2, silentLog);
    onTestFinished(() => db.destroy());
    await migrate(db);
    const payment = await newPayment();
    const rpcUrl = await afterBroadcast(() => child.kill('SIGKILL') && once(child, 'exit'));
    const { address, privateKey } = net.gateway;
    const PAYMENT = JSON.stringify({
      databaseUrl,
      rpcUrl,
      address,
      key: Buffer.from(privateKey).toString('hex'),
      payment,
    });
    const child = spawn(process.execPath, ['--import', 'tsx', 'test/support/ixo/pay-once.ts'], {
      env: { ...process.env, PAYMENT },
      stdio: 'inherit',
    });
    expect(await once(child, 'exit')).toEqual([null, 'SIGKILL']);

    const chain = chainOver(db);
    const { hash } = await chain.payOnce(net.gateway, payment);
    expect((await net.client.included(hash)).code).toBe(0);
    expect(await chain.balance(payment.to)).toBe('700');
  });
});

it("keeps the embedded database's one connection free while it waits, and lets go of the signer on closing", async () => {
  const db = lazyEmbedded(migrate);
  onTestFinished(() => db.destroy());
  const leases = () => db.selectFrom('starhash_chain_lease').selectAll().execute();
  const payments = [await newPayment(), await newPayment()];
  const hang = vi.fn(() => new Promise(() => {}));
  const stuck = chainOver(db, await afterBroadcast(hang));
  const outcomes = Promise.allSettled(payments.map((payment) => stuck.payOnce(net.gateway, payment)));
  await vi.waitFor(() => expect(hang).toHaveBeenCalled(), { timeout: 60_000 });

  const [first] = await leases();
  await vi.waitFor(async () => expect(+(await leases())[0].expires_at).toBeGreaterThan(+first.expires_at), 60_000);
  await stuck.close();
  expect(await outcomes).toMatchObject([{ reason: { permanent: false } }, { reason: { permanent: false } }]);
  expect(await leases()).toEqual([]);

  const chain = chainOver(db);
  await Promise.all(payments.map((payment) => chain.payOnce(net.gateway, payment)));
  expect(await Promise.all(payments.map(({ to }) => chain.balance(to)))).toEqual(['700', '700']);
});
