import { randomBytes, randomUUID } from 'node:crypto';
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { migrate } from '../../src/db/migrate.js';
import { openPostgres } from '../../src/db/postgres.js';
import { openChain } from '../../src/integrations/ixo/chain/open-chain.js';
import { httpStub } from '../support/http-stub.js';
import { startFakeNode } from '../support/ixo/fake-node.js';
import { startFeeService } from '../support/ixo/fee-service.js';
import { newAccount } from '../support/ixo/plain-client.js';
import { ixo, pack, uixo } from '../support/ixo/protobuf.js';
import { testChain } from '../support/ixo/test-chain.js';
import { freshDatabase, needing, silentLog } from '../support/stores.js';

const HOUR = 3_600_000;
const DAY = 24 * HOUR;
const refused = (permanent, text) => ({ name: 'ChainError', permanent, message: expect.stringMatching(text) });

needing('postgres')('the chain layer', () => {
  let net, db, chain, other, gateway;

  beforeAll(async () => {
    net = await testChain();
    gateway = net.gateway;
    db = await openPostgres(await freshDatabase(), 4, silentLog);
    await migrate(db);
    [chain, other] = [1, 2].map(() => openChain({ rpcUrl: net.rpcUrl, chainId: net.chainId, db }));
  });

  afterAll(async () => {
    await Promise.all([chain.close(), other.close(), net.close()]);
    await db.destroy();
  });

  it('refuses a node of another chain than the database began with', async () => {
    await chain.balance(gateway.address);
    const node = await startFakeNode({ chainId: 'other-1' });
    const stray = openChain({ rpcUrl: node.url, db });
    onTestFinished(() => Promise.all([stray.close(), node.close()]));
    await expect(stray.balance(gateway.address)).rejects.toMatchObject(refused(false, 'Use a new one for "other-1"'));
  });

  const newAddress = async () => (await newAccount()).address;
  const sequenceOf = async ({ address }) => (await net.client.account(address)).sequence;
  const newPayment = async () => ({ id: randomUUID(), to: await newAddress(), amount: '700', denom: 'uixo' });

  async function newClaim(collectionId = net.collectionId) {
    const agentAddress = await newAddress();
    return { collectionId, claimId: randomUUID(), agentDid: `did:ixo:${agentAddress}`, agentAddress };
  }

  function grantByHand(granter, grantee, { forMs = 9 * DAY, spendLimit }) {
    const expiration = { seconds: BigInt(Math.ceil((Date.now() + forMs) / 1000)) };
    const allowance = pack('cosmos.feegrant.BasicAllowance', { expiration, spendLimit });
    const grant = pack('cosmos.feegrant.MsgGrantAllowance', { granter: granter.address, grantee, allowance });
    return net.client.send(granter, [grant]);
  }

  /** A chain whose calls go through `intercept`. If that returns nothing, the connection is cut. */
  async function through(intercept) {
    const { url } = await httpStub(async ({ json: { method, params } }, response) => {
      const result = await intercept(method, () => net.client.call(method, params));
      return result ? { result } : void response.destroy();
    });
    const opened = openChain({ rpcUrl: url, db });
    onTestFinished(() => opened.close());
    return opened;
  }
  const atBroadcast = (act) => through((method, pass) => (method === 'broadcast_tx_sync' ? act(pass) : pass()));
  const losingReplies = () => atBroadcast(async (pass) => void (await pass()));
  const losingBroadcasts = () => atBroadcast(() => undefined);

  describe('connection', () => {
    it('reads balances', async () => {
      const address = await newAddress();
      expect(await chain.balance(address)).toBe('0');
      await net.fund(address, 12);
      expect(await chain.balance(address)).toBe('12');
      await expect(chain.balance('nonsense')).rejects.toMatchObject(refused(true, /invalid address/));
    });

    it('refuses a node on another chain', async () => {
      const wrong = openChain({ rpcUrl: net.rpcUrl, chainId: 'elsewhere-1', db });
      await expect(wrong.balance(gateway.address)).rejects.toMatchObject(refused(false, /not "elsewhere-1"/));
      await wrong.close();
    });

    it('recovers when the node is back', async () => {
      let up = false;
      const flaky = await through((_, pass) => up && pass());
      await expect(flaky.claimStatus('none')).rejects.toMatchObject(refused(false, /failed/));
      up = true;
      expect(await flaky.claimStatus('none')).toBeUndefined();
    });
  });

  describe('fee grants', () => {
    it('grants once, even to two instances at a time', async () => {
      const [grantee, before] = [await newAddress(), await sequenceOf(gateway)];
      const grants = await Promise.all([chain, other].map((one) => one.ensureFeeGrant(grantee, { granter: gateway })));
      expect(grants[0]).toEqual({ granter: gateway.address, expiresAt: expect.closeTo(Date.now() + 31 * DAY, -6) });
      expect(grants[1]).toEqual(grants[0]);
      expect(await sequenceOf(gateway)).toBe(before + 1n);
    });

    it.each([
      ['is about to expire', { forMs: HOUR }],
      ['is nearly spent', { spendLimit: uixo(100) }],
    ])('renews a grant that %s', async (_, limits) => {
      const grantee = await newAddress();
      await grantByHand(gateway, grantee, limits);
      const renewed = await chain.ensureFeeGrant(grantee, { granter: gateway });
      expect(renewed.expiresAt).toBeGreaterThan(Date.now() + 30 * DAY);
      expect(await other.ensureFeeGrant(grantee, { granter: gateway })).toEqual(renewed);
    });

    it("uses IXO's service once, and believes only the chain", async () => {
      const service = await startFeeService(net);
      onTestFinished(service.close);
      const [grantee, from] = [await newAddress(), { serviceUrl: service.url, apiKey: service.apiKey }];
      await expect(chain.ensureFeeGrant(grantee, { ...from, apiKey: 'wrong' })).rejects.toMatchObject(
        refused(false, /answered 201: Error: Unauthorized/),
      );
      const grants = await Promise.all([chain, other].map((one) => one.ensureFeeGrant(grantee, from)));
      expect(grants.map(({ granter }) => granter)).toEqual([service.granter.address, service.granter.address]);
      expect(service.requests).toEqual([grantee, grantee]);

      const [expiring, expired] = [await newAddress(), await newAddress()];
      await grantByHand(service.granter, expiring, { forMs: HOUR });
      expect((await chain.ensureFeeGrant(expiring, from)).expiresAt).toBeLessThan(Date.now() + 2 * HOUR);
      await grantByHand(service.granter, expired, { forMs: net.node ? 500 : 3000 });
      const renewed = await vi.waitFor(() => chain.ensureFeeGrant(expired, from), { timeout: 30_000, interval: 500 });
      expect(renewed.expiresAt).toBeGreaterThan(Date.now() + 30 * DAY);
    });

    it("keeps the service's key out of errors", async () => {
      const { url } = await httpStub(({ headers }) => `Bad header ${headers.authorization}`);
      await expect(chain.ensureFeeGrant(await newAddress(), { serviceUrl: url, apiKey: 'k3y' })).rejects.toThrow(
        /Bad header Bearer \[key]$/,
      );
    });
  });

  describe('DIDs', () => {
    const documentOf = async (id) =>
      (await net.client.query('/ixo.iid.v1beta1.Query/IidDocument', ixo('iid', 'query'), { id })).iidDocument;

    it('registers one document, paid for by the granter, though the reply is lost', async () => {
      const owner = await newAccount();
      const did = `did:ixo:${owner.address}`;
      const assertionKey = Buffer.from(`00${'00'.repeat(29)}0d24`, 'hex');
      const options = { feeGranter: gateway.address, assertionKey };
      await expect(chain.ensureDid(owner, options)).rejects.toMatchObject(refused(false, /no account/));
      await chain.ensureFeeGrant(owner.address, { granter: gateway });
      await expect((await losingReplies()).ensureDid(owner, options)).rejects.toMatchObject({ permanent: false });
      await Promise.all([chain, other].map((one) => one.ensureDid(owner, options)));

      const document = await documentOf(did);
      // 30 zero bytes, then 0x0d24, which is 58 squared.
      const publicKeyBase58 = `${'1'.repeat(30)}211`;
      const id = `${did}#${publicKeyBase58}`;
      expect(document.assertionMethod).toEqual([id]);
      expect(document.authentication).toHaveLength(5);
      expect(document.authentication).toEqual(expect.arrayContaining([did, `${did}#${owner.address}`, id]));
      expect(document.verificationMethod.at(-1)).toMatchObject({ type: 'Ed25519VerificationKey2018', publicKeyBase58 });
      expect(await sequenceOf(owner)).toBe(1n);

      await chain.ensureDid(owner, { ...options, assertionKey: randomBytes(32) });
      expect((await documentOf(did)).assertionMethod).toHaveLength(2);
    });

    it("refuses a key that is not the account's", async () => {
      const owner = { address: gateway.address, privateKey: randomBytes(32) };
      const registering = chain.ensureDid(owner, { feeGranter: gateway.address, assertionKey: randomBytes(32) });
      await expect(registering).rejects.toMatchObject(refused(true, /not its key/));
    });
  });

  describe('claims', () => {
    it.each(['approved', 'rejected', 'invalidated', 'flagged'])('submits once and sees it %s', async (status) => {
      const [claim, before] = [await newClaim(), await sequenceOf(gateway)];
      expect(await chain.claimStatus(claim.claimId)).toBeUndefined();
      await expect((await losingReplies()).ensureClaim(gateway, claim)).rejects.toMatchObject({ permanent: false });
      await Promise.all([chain, other].map((one) => one.ensureClaim(gateway, claim)));
      expect(await sequenceOf(gateway)).toBe(before + 1n);
      expect(await chain.claimStatus(claim.claimId)).toBe('pending');
      await net.evaluate(claim.claimId, status);
      expect(await chain.claimStatus(claim.claimId)).toBe(status);
    });

    it("does not take another agent's claim for its own", async () => {
      const claim = await newClaim();
      await chain.ensureClaim(gateway, claim);
      const mine = { ...(await newClaim()), claimId: claim.claimId };
      await expect(chain.ensureClaim(gateway, mine)).rejects.toMatchObject(refused(true, /is taken/));
    });

    it.each([
      [{ state: 1 }, false, /state PAUSED: collection is not in open state/],
      [{ state: 2 }, true, /state CLOSED: collection is not in open state/],
      [{ startsAt: Date.now() + HOUR }, false, /has not started yet/],
      [{ endsAt: Date.now() - HOUR }, true, /has ended/],
      [{ quota: 1 }, false, /quato has been reached/],
      [{ agentQuota: 1 }, false, /authorization not found/],
      [undefined, true, /no claim collection "999999999"/],
    ])('is refused, at no cost, by a collection with %o', async (rules, permanent, text) => {
      const id = rules ? (await net.addCollection(rules)).id : '999999999';
      if (rules?.quota || rules?.agentQuota) await chain.ensureClaim(gateway, await newClaim(id));
      const before = await chain.balance(gateway.address);
      await expect(chain.ensureClaim(gateway, await newClaim(id))).rejects.toMatchObject(refused(permanent, text));
      expect(await chain.balance(gateway.address)).toBe(before);
    });
  });

  describe('payments', () => {
    it('pays each id once when two instances share a signer', async () => {
      const [payment, before] = [await newPayment(), await sequenceOf(gateway)];
      const equal = [1, 2, 3, 4, 5].map(() => ({ ...payment, id: randomUUID() }));
      const [first, second] = await Promise.all(
        [chain, other].map((one) => Promise.all(equal.map((each) => one.payOnce(gateway, each)))),
      );
      expect(second).toEqual(first);
      expect(await chain.balance(payment.to)).toBe('3500');
      expect(await sequenceOf(gateway)).toBe(before + 5n);
    });

    it.each([
      ['reply', losingReplies, 0],
      ['reply', losingReplies, 1],
      ['broadcast', losingBroadcasts, 0],
      ['broadcast', losingBroadcasts, 1],
    ])('pays once when the %s is lost (case %#)', async (_, lossy, paymentsBetween) => {
      const payment = await newPayment();
      await expect((await lossy()).payOnce(gateway, payment)).rejects.toMatchObject({ permanent: false });
      if (paymentsBetween) await chain.payOnce(gateway, { ...payment, id: randomUUID() });
      const { hash } = await chain.payOnce(gateway, payment);
      expect((await net.client.included(hash)).code).toBe(0);
      expect(await chain.balance(payment.to)).toBe(String(700 * (1 + paymentsBetween)));
    });

    it('waits out the lease and the mempool entry that a killed process left', async () => {
      const payment = await newPayment();
      const resume = net.node?.pauseBlocks();
      await expect((await losingReplies()).payOnce(gateway, payment)).rejects.toThrow();
      const lease = { name: gateway.address, holder: 'killed', expires_at: new Date(Date.now() + 400) };
      await db.insertInto('starhash_chain_lease').values(lease).execute();
      setTimeout(() => resume?.(), 1000);
      await chain.payOnce(gateway, payment);
      expect(Date.now()).toBeGreaterThanOrEqual(lease.expires_at.getTime());
      expect(await chain.balance(payment.to)).toBe('700');
    });

    it('is not paid again by a broadcast that arrives late', async () => {
      const payment = await newPayment();
      let late;
      await expect((await atBroadcast((pass) => void (late = pass))).payOnce(gateway, payment)).rejects.toThrow();
      await chain.payOnce(gateway, await newPayment());
      await chain.payOnce(gateway, payment);
      expect((await late()).code).toBe(32);
      expect(await chain.balance(payment.to)).toBe('700');
    });

    it('does not pay again when the node has forgotten the transaction', async () => {
      const payment = await newPayment();
      await expect((await losingReplies()).payOnce(gateway, payment)).rejects.toThrow();
      const pruned = await through((method, pass) => (method === 'tx_search' ? { txs: [] } : pass()));
      await expect(pruned.payOnce(gateway, payment)).rejects.toMatchObject(refused(false, /may have been made/));
      await chain.payOnce(gateway, payment);
      expect(await chain.balance(payment.to)).toBe('700');
    });

    it('pays later what failed in a block', async () => {
      const payer = await newAccount();
      await net.fund(payer.address, 100_000);
      // Enough for the amount and the simulation's token fee, but not for the real fee.
      const payment = { ...(await newPayment()), amount: '99990' };
      await expect(chain.payOnce(payer, payment)).rejects.toMatchObject(refused(false, /insufficient funds/));
      expect(await sequenceOf(payer)).toBe(1n);
      await net.fund(payer.address, 100_000);
      await chain.payOnce(payer, payment);
      expect(await chain.balance(payment.to)).toBe('99990');
    });

    it.each([
      [{ to: 'ixo1nonsense' }, true, /invalid to address/],
      [{ amount: '1.5' }, true, /whole number/],
      [{ denom: '!' }, true, /invalid coins/],
      [{ denom: 'ubean' }, false, /insufficient funds/],
    ])('refuses %o', async (change, permanent, text) => {
      const paying = chain.payOnce(gateway, { ...(await newPayment()), ...change });
      await expect(paying).rejects.toMatchObject(refused(permanent, text));
    });

    it('refuses to use an id for another payment', async () => {
      const payment = await newPayment();
      await chain.payOnce(gateway, payment);
      const changed = chain.payOnce(gateway, { ...payment, amount: '9' });
      await expect(changed).rejects.toMatchObject(refused(true, /amount 700, not 9/));
    });
  });
});
