import { randomUUID } from 'node:crypto';
import * as auth from 'cosmjs-types/cosmos/auth/v1beta1/query.js';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { newAccount } from '../support/ixo/plain-client.js';
import { ixo, pack, uixo } from '../support/ixo/protobuf.js';
import { testChain } from '../support/ixo/test-chain.js';

const result = (codespace, code, inBlock, log) => ({ codespace, code, inBlock, log: expect.stringMatching(log) });

// These pass on a real node too, which is what keeps the fake honest.
describe('the node', () => {
  let net, client, gateway, stranger;

  beforeAll(async () => {
    net = await testChain();
    ({ client, gateway } = net);
    stranger = await newAccount();
    await net.fund(stranger.address, 1_000_000);
  });
  afterAll(() => net.close());

  const send = (from, amount = 1) =>
    pack('cosmos.bank.MsgSend', { fromAddress: from.address, toAddress: stranger.address, amount: uixo(amount) });

  function createDid({ address }, { id = `did:ixo:${address}`, relationships = ['authentication'] } = {}) {
    const method = { id, type: 'CosmosAccountAddress', controller: id, blockchainAccountID: address };
    return pack('ixo.iid.MsgCreateIidDocument', { id, signer: address, verifications: [{ relationships, method }] });
  }

  function submit(grantee, fields) {
    const claim = pack('ixo.claims.MsgSubmitClaim', {
      collectionId: net.collectionId,
      claimId: randomUUID(),
      agentDid: `did:ixo:${stranger.address}`,
      agentAddress: stranger.address,
      adminAddress: net.collectionAdmin,
      ...fields,
    });
    return pack('cosmos.authz.MsgExec', { grantee: grantee.address, msgs: [claim] });
  }

  it.each([
    [
      { chainId: 'elsewhere-1' },
      4,
      /^signature verification failed; please verify account number \(\d+\) and chain-id/,
    ],
    [{ sequence: 99 }, 32, /^account sequence mismatch, expected \d+, got 99: incorrect account sequence$/],
    [{ fee: 1 }, 13, /^insufficient fees; got: 1uixo required: 10000uixo: insufficient fee$/],
    [{ fee: 10 ** 12 }, 5, /^spendable balance \d+uixo is smaller than \d+uixo: insufficient funds/],
  ])('keeps a transaction with %o out of the mempool', async (options, code, log) => {
    expect(await client.attempt(gateway, [send(gateway)], options)).toMatchObject(result('sdk', code, false, log));
  });

  it("refuses another account's key, and an account that does not exist", async () => {
    const impostor = { ...stranger, address: gateway.address };
    expect(await client.attempt(impostor, [send(gateway)])).toMatchObject(
      result('sdk', 8, false, /^pubKey does not match signer address/),
    );
    const nobody = await newAccount();
    expect(await client.attempt(nobody, [send(nobody)])).toMatchObject(
      result('sdk', 9, false, /does not exist: unknown address$/),
    );
  });

  it('spends the sequence of a transaction that fails in its block, and finds it by that sequence', async () => {
    const { sequence } = await client.account(gateway.address);
    const tx = await client.sign(gateway, [send(gateway, 10 ** 12)]);
    const { hash } = await client.call('broadcast_tx_sync', { tx });
    await expect(client.call('broadcast_tx_sync', { tx })).rejects.toThrow('tx already exists in cache');
    expect(await client.included(hash)).toMatchObject(
      result('sdk', 5, true, /^failed to execute message; message index: 0: spendable balance/),
    );
    const { txs } = await client.call('tx_search', { query: `tx.acc_seq='${gateway.address}/${sequence}'` });
    expect(txs).toMatchObject([{ hash, tx }]);
    expect((await client.account(gateway.address)).sequence).toBe(sequence + 1n);
  });

  it('simulates a transaction without applying it', async () => {
    const simulate = async (message) => {
      const data = Buffer.from(await client.sign(gateway, [message]), 'base64').toString('hex');
      return (await client.call('abci_query', { path: '/app/simulate', data })).response;
    };
    const before = await client.account(gateway.address);
    const { value } = await simulate(send(gateway));
    expect(Number(JSON.parse(atob(value)).gas_info.gas_used)).toBeGreaterThan(50_000);
    expect(await simulate(send(gateway, 10 ** 12))).toMatchObject({
      code: 5,
      log: expect.stringMatching(/^failed to simulate tx: failed to execute message; message index: 0: spendable/),
    });
    expect((await client.account(gateway.address)).sequence).toBe(before.sequence);
  });

  it('pays fees only under a grant, within its limit, and takes no second grant', async () => {
    const granter = gateway.address;
    const attempt = (fee) => client.attempt(stranger, [send(stranger)], { granter, fee });
    expect(await attempt()).toMatchObject(
      result('sdk', 38, false, /does not allow to pay fees .* fee-grant not found/),
    );
    const allowance = pack('cosmos.feegrant.BasicAllowance', { spendLimit: uixo(25_000) });
    const grant = pack('cosmos.feegrant.MsgGrantAllowance', { granter, grantee: stranger.address, allowance });
    await client.send(gateway, [grant]);
    expect((await attempt()).code).toBe(0);
    expect(await attempt(20_000)).toMatchObject(result('feegrant', 2, false, /fee limit exceeded$/));
    expect(await client.attempt(gateway, [grant])).toMatchObject(
      result('sdk', 18, true, /fee allowance already exists: invalid request$/),
    );
  });

  it("takes one DID for an account, with the signer's address", async () => {
    expect(await client.attempt(stranger, [createDid(stranger, { id: `did:ixo:${gateway.address}` })])).toMatchObject(
      result('iid', 1114, false, /account must equal the signer address$/),
    );
    expect(await client.attempt(stranger, [createDid(stranger, { relationships: [] })])).toMatchObject(
      result('iid', 1105, false, /at least one verification relationship/),
    );
    await client.send(stranger, [createDid(stranger)]);
    expect(await client.attempt(stranger, [createDid(stranger)])).toMatchObject(
      result('iid', 1101, true, /already exists: did document found$/),
    );
  });

  it('takes a claim once, and only from an account authorized for its collection', async () => {
    const message = submit(gateway);
    await client.send(gateway, [message]);
    expect(await client.attempt(gateway, [message])).toMatchObject(
      result('claims', 1105, true, /claim with id already exists$/),
    );
    expect(await client.attempt(stranger, [submit(stranger)])).toMatchObject(
      result('authz', 2, true, /authorization not found$/),
    );
    expect(await client.attempt(gateway, [submit(gateway, { collectionId: '999999999' })])).toMatchObject(
      result('sdk', 18, true, /no granted constraints correlates to the message: invalid request$/),
    );
  });

  it('answers with an error for a record that does not exist', async () => {
    const { address } = await newAccount();
    const answers = await Promise.all([
      client.query('/cosmos.auth.v1beta1.Query/Account', auth, { address }),
      client.query('/ixo.iid.v1beta1.Query/IidDocument', ixo('iid', 'query'), { id: `did:ixo:${address}` }),
      client.query('/ixo.claims.v1beta1.Query/Claim', ixo('claims', 'query'), { id: 'none' }),
      client.query('/ixo.claims.v1beta1.Query/Collection', ixo('claims', 'query'), { id: 'none' }),
    ]);
    expect(answers).toEqual([
      { code: 22, log: `rpc error: code = NotFound desc = account ${address} not found: key not found` },
      { code: 22, log: 'rpc error: code = NotFound desc = did document not found: key not found' },
      { code: 6, log: 'for none: claim not found: unknown request' },
      { code: 6, log: 'for none: collection not found: unknown request' },
    ]);
  });
});
