import { flow } from 'starhash';
import { submitClaim } from 'starhash/ixo';
import { expect, inject, onTestFinished, test } from 'vitest';
import { accountOf, newMnemonic } from '../../src/integrations/ixo/wallet.js';
import app from '../fixtures/members-app.js';
import { httpStub } from '../support/http-stub.js';
import { MEMBERS_APP, serve, starhash, startInstance } from '../support/instance.js';
import { testChain } from '../support/ixo/test-chain.js';
import { until as waitUntil } from '../support/servers.js';
import { freshDatabase, needing, query, sharedSettings } from '../support/stores.js';
import { SHARED_SECRET } from '../support/synapse.js';
import { at } from './member.js';

// On a busy machine a step may time out, and its job then waits twice as long before each new try.
const JOURNEY_MS = 300_000;
const until = (check) => waitUntil(check, String(check), JOURNEY_MS / 2);

async function networks(options) {
  const chain = await testChain(options);
  onTestFinished(chain.close);
  const env = {
    CHAIN_RPC_URL: chain.rpcUrl,
    IXO_MNEMONIC: chain.gateway.mnemonic,
    IXO_COLLECTION_ID: chain.collectionId,
    MATRIX_HOME_SERVER: inject('synapse'),
    MATRIX_SHARED_SECRET: SHARED_SECRET,
  };
  return { chain, env, merchant: (await accountOf(newMnemonic())).address };
}

const idle = ({ DATABASE_URL }) =>
  until(
    async () =>
      (
        await query(
          DATABASE_URL,
          "select 1 from starhash_jobs.job where state <> 'completed' and data->>'job' <> 'ixo.follow'",
        )
      ).length === 0,
  );

needing('postgres', 'synapse')('a member', () => {
  test('claims in a collection of her own, is told of a rejection once, and stays on one chain', {
    timeout: JOURNEY_MS,
  }, async () => {
    const { chain, env } = await networks();
    const { machine, call, end } = flow();
    const claim = { type: 'Survey', answers: {}, collectionId: chain.collectionId };
    const survey = machine({
      id: 'survey',
      initial: 'claim',
      states: { claim: call(submitClaim, { input: () => claim, done: 'saved' }), saved: end('Saved') },
    });
    const surveying = { ...app, serviceCodes: { '*55#': survey } };
    const settings = { ...(await sharedSettings()), ...env, IXO_COLLECTION_ID: '' };
    const server = await serve(surveying, settings);
    const her = at(server);
    await her.signUp();
    await her.phone.dial('*55#').expectEnd('Saved');
    await until(async () => (await her.identity()).claims[0].status === 'pending');
    const { did, claims } = await her.identity();
    await chain.evaluate(claims[0].id, 'rejected');
    await until(async () => (await her.messages()).length > 0);
    await idle(settings);
    await server.close();

    const lost = { ...settings, DATABASE_URL: await freshDatabase() };
    expect(await starhash(['restore', did, '--app', MEMBERS_APP], lost).exited).toBe(0);
    const again = at(await serve(app, lost));
    await until(async () => (await again.identity()).claims[0].status === 'rejected');
    expect((await again.api('/api/sms')).messages).toEqual([]);

    await expect(serve(app, { ...settings, CHAIN_ID: 'other-1' })).rejects.toThrow('Use a new one for "other-1"');
  });

  test('who began offline gets on chain once it is configured, and can be restored from the vault', {
    timeout: JOURNEY_MS,
  }, async () => {
    const { chain, env, merchant } = await networks();
    const settings = await sharedSettings();
    const offline = await serve(app, settings);
    await at(offline).signUp();
    await at(offline).report();
    await at(offline).giveVoucher(merchant);
    await at(offline).redeem();
    await idle(settings);
    await offline.close();

    const online = await serve(app, { ...settings, ...env, MATRIX_PIN_RECORD: 'true' });
    const her = at(online);
    await until(async () => (await her.identity()).claims[0].status === 'pending');
    await until(async () => (await her.vouchers())[0].status === 'settled');
    const { did, address, claims } = await her.identity();
    await chain.fund(address, 1_500_000);
    await (await her.loggedIn()).send('2').expect(`${did}\nOn chain`).send('0', '3').expect('Balance: 1.5 IXO');

    await chain.evaluate(claims[0].id, 'approved');
    await until(async () => (await her.messages()).length > 0);
    await idle(settings);
    expect(await her.messages()).toEqual([expect.stringContaining('was approved')]);
    const whole = await her.identity();
    expect(whole).toMatchObject({
      hasVault: true,
      credentials: [{}, { credentialSubject: { id: did, claim: claims[0].id } }],
    });
    await online.close();

    const rotated = { ...settings, ...env, PIN_ENCRYPTION_KEY: 'n'.repeat(32) };
    const rotation = starhash(['rotate-key', '--app', MEMBERS_APP], {
      ...rotated,
      PIN_ENCRYPTION_OLD_KEYS: settings.PIN_ENCRYPTION_KEY,
    });
    await rotation.exited;
    expect(rotation.output).toContain('Vaults under the current key: 1');

    const lost = { ...rotated, DATABASE_URL: await freshDatabase() };
    const restore = starhash(['restore', did, '--app', MEMBERS_APP], lost);
    expect([await restore.exited, restore.output]).toEqual([
      0,
      expect.stringContaining('keys restored; claims restored: 1; credentials restored: 2'),
    ]);
    const again = at(await serve(app, lost));
    await again.signUp();
    await until(async () => (await again.identity()).claims[0].status === 'approved');
    await idle(lost);
    expect(await again.identity()).toMatchObject({
      did,
      claims: whole.claims,
      credentials: expect.arrayContaining(whole.credentials),
    });
    expect([(await again.identity()).credentials.length, await again.messages()]).toEqual([2, []]);
  });

  test('ends with one DID, room, claim and payment, though the process is killed after each', {
    timeout: JOURNEY_MS,
  }, async () => {
    const { chain, env, merchant } = await networks({ fake: true });
    const kills = [];
    // A worker may reach a step before it is seen to listen.
    let starting;
    const killAfter = async (step) => {
      if (kills.includes(step)) return;
      kills.push(step);
      await (await starting).kill();
    };
    chain.node.onCommit(() => killAfter(chain.node.messages.at(-1).typeUrl));
    const made = [];
    const homeserver = await httpStub(async ({ method, url, headers: { authorization = '' }, body }, response) => {
      const reply = await fetch(inject('synapse') + url, {
        method,
        headers: { authorization },
        body: body || undefined,
      });
      const step = method === 'POST' && reply.ok && /(register|createRoom)$/.exec(url)?.[0];
      if (step) made.push(step);
      if (step) await killAfter(step);
      response.writeHead(reply.status, { 'content-type': 'application/json' }).end(await reply.text());
    });
    const settings = {
      ...(await sharedSettings()),
      ...env,
      MATRIX_HOME_SERVER: homeserver.url,
      WORKER_CONCURRENCY: '1',
    };
    const her = at(await serve(app, { ...settings, WORKER_ENABLED: 'false' }));
    await her.signUp();
    await her.report();
    await her.giveVoucher(merchant);
    await her.redeem();

    const isDone = async () => {
      const { hasVault, claims } = await her.identity();
      return hasVault && claims[0].status === 'pending' && (await her.vouchers())[0].status === 'settled';
    };
    while (!(await isDone())) {
      // Saves waiting for the dead worker's lease.
      await query(
        settings.DATABASE_URL,
        "update starhash_jobs.job set started_on = now() - interval '1 minute' where state = 'active'",
      );
      starting = startInstance(settings);
      const worker = await starting;
      await until(async () => worker.child.signalCode || (await isDone()));
    }

    const sent = chain.node.messages
      .map(({ typeUrl }) => typeUrl.split('.').at(-1))
      .filter((type) => type !== 'MsgExec');
    expect(sent.sort()).toEqual(['MsgCreateIidDocument', 'MsgGrantAllowance', 'MsgSend', 'MsgSubmitClaim']);
    expect([made, kills.length]).toEqual([['register', 'createRoom'], 6]);
  });
});
