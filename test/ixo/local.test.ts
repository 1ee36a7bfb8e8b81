import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { DirectSecp256k1HdWallet } from '@cosmjs/proto-signing';
import { base32nopad } from '@scure/base';
import didkit from '@spruceid/didkit-wasm-node';
import { clock, provide } from 'starhash';
import { expect, test } from 'vitest';
import { accountOf, newMnemonic } from '../../src/integrations/ixo/wallet.js';
import app from '../fixtures/members-app.js';
import { conEnd, MEMBERS_APP, serve, starhash } from '../support/instance.js';
import { findProgram, until } from '../support/servers.js';
import { needing, query, sharedSettings } from '../support/stores.js';
import { at, PHONE, PIN } from './member.js';

const merchant = async () => (await accountOf(newMnemonic())).address;

test("a wallet's address is the one that CosmJS derives", async () => {
  const mnemonic = newMnemonic();
  const [{ address }] = await (await DirectSecp256k1HdWallet.fromMnemonic(mnemonic, { prefix: 'ixo' })).getAccounts();
  expect([mnemonic.split(' ').length, (await accountOf(mnemonic)).address]).toEqual([12, address]);
});

needing('postgres')('with no chain and no homeserver', () => {
  async function member(env, options) {
    const settings = { ...(await sharedSettings()), ...env };
    const server = await serve(app, settings, options);
    const her = at(server);
    await her.signUp();
    return { ...her, server, settings };
  }

  test('wallets, claims and credentials are real, and nothing is called on chain', async () => {
    const { identity, loggedIn, report, api, server, settings } = await member();
    await report();
    const { did, claims } = await until(async () =>
      (await identity()).credentials.length > 0 ? identity() : undefined,
    );
    await (await loggedIn())
      .send('2')
      .expect(`${did}\nNot yet on chain\nCredentials: 1`)
      .expect('Claims: local')
      .send('0', '3')
      .expect('not yet on chain');

    const bytes = await (await fetch(`${server.url}/api/claims/${claims[0].id}`)).text();
    const cid = Buffer.concat([Buffer.from([1, 0x55, 0x12, 32]), createHash('sha256').update(bytes).digest()]);
    expect(claims[0].id).toBe(`b${base32nopad.encode(cid).toLowerCase()}`);
    expect(JSON.parse(bytes).credentialSubject).toEqual({ id: did, activity: 'planting', trees: 120 });
    expect(await api('/api/credentials/verify', 'POST', JSON.parse(bytes))).toEqual({
      verified: true,
      issuer: did,
      issuedHere: false,
    });
    expect(
      execFileSync(findProgram('pg_dump'), ['-T', 'starhash_session', settings.DATABASE_URL], { encoding: 'utf8' }),
    ).not.toMatch(/Mnemonic|planting/);
  });

  test('a credential verifies with DIDKit, and fails there and here when one character is changed', async () => {
    const { identity, api } = await member();
    const text = JSON.stringify(await until(async () => (await identity()).credentials[0]));
    const verdicts = async (credential) => [
      JSON.parse(await didkit.verifyCredential(credential, '{"proofPurpose":"assertionMethod"}')).errors.length === 0,
      (await api('/api/credentials/verify', 'POST', JSON.parse(credential))).verified,
    ];
    expect(await verdicts(text)).toEqual([true, true]);
    for (const [from, to] of [
      ['"Ama"', '"Amo"'],
      ['Membership', 'Membershop'],
      ['"name"', '"nome"'],
      ['did:ixo:ixo1', 'did:ixo:ixo2'],
    ]) {
      expect(await verdicts(text.replace(from, to))).toEqual([false, false]);
    }
    const unknownContext = JSON.parse(text.replace('credentials/v1"', 'credentials/v1","http://127.0.0.1:9/context"'));
    for (const odd of [unknownContext, {}, []])
      expect(await api('/api/credentials/verify', 'POST', odd)).toMatchObject({ verified: false });
  });

  test('a voucher is spent once by concurrent redemptions, and is not called settled', async () => {
    const { giveVoucher, vouchers, server, settings } = await member();
    const address = await merchant();
    const { id } = await giveVoucher(address, { reference: 'r1' });
    expect(await giveVoucher(address, { reference: 'r1' })).toMatchObject({ id });
    expect(await giveVoucher(address, { reference: 'r1', amount: '1' })).toMatchObject({ error: 'reference_taken' });

    const calls = [conEnd(), conEnd()];
    // Both log in first: once one is among the vouchers, a dial is offered to resume it.
    for (const call of calls) await call.send(server, '2', '1', PIN);
    for (const call of calls) expect(await call.send(server, '4', '1', '9999')).toMatch(/No merchant has this code/);
    for (const call of calls) await call.send(server, '1001');
    const replies = await Promise.all(calls.map((call) => call.send(server, PIN)));
    expect(replies.sort()).toEqual([expect.stringContaining('already spent'), expect.stringContaining('is redeemed')]);
    expect(await vouchers()).toMatchObject([{ status: 'redeemed', merchantCode: '1001', txHash: null }]);
    expect(await query(settings.DATABASE_URL, "select 1 from starhash_waiting where job = 'ixo.settle'")).toHaveLength(
      1,
    );
  });

  test('a voucher that expires on the way is not redeemed', async () => {
    let skippedMs = 0;
    const { giveVoucher, loggedIn, vouchers } = await member(
      {},
      { providers: [provide(clock, () => Date.now() + skippedMs)] },
    );
    await giveVoucher(await merchant(), { expiresAt: new Date(Date.now() + 100_000).toISOString() });
    const phone = await loggedIn();
    await phone.send('4', '1', '1001');
    skippedMs = 101_000;
    await phone.send(PIN).expectEnd('has expired');
    await (await loggedIn()).send('4').expect('You have no vouchers');
    expect(await vouchers()).toMatchObject([{ status: 'expired' }]);
  });

  test('an operator unlocks a PIN, or resets it by a one-time code, and the wallet stays', async () => {
    const { api, phone, identity, messages, loggedIn } = await member();
    const { did } = await identity();
    await phone.dial().send('2', '1', '1111', '2222', '3333').expectEnd('Too many wrong PINs');
    await api(`/api/pins/${PHONE}/unlock`, 'POST');
    await loggedIn();

    await api(`/api/pins/${PHONE}/reset`, 'POST');
    const [code] = /\d{6}/.exec(await until(async () => (await messages())[0]));
    const wrong = code === '850627' ? '850628' : '850627';
    await phone.dial().send('2', '4', '8506', '8506', wrong).expect('Wrong code').send(code).expectEnd('PIN changed');
    await phone.dial().send('2', '4', '4927', '4927', code).expectEnd('no valid reset code');
    await phone.dial().send('2', '1', '8506', '2').expect(did);
    expect(await api('/api/pins/233209999999/reset', 'POST')).toMatchObject({ error: 'pin_not_found' });
  });

  test('rotate-key moves everything, so that the old key can go', async () => {
    const { identity, report, server, settings } = await member();
    await report();
    await until(
      async () =>
        (await query(settings.DATABASE_URL, "select 1 from starhash_jobs.job where state < 'completed'")).length === 0,
    );
    const before = await identity();
    await server.close();
    const rotated = { ...settings, PIN_ENCRYPTION_KEY: 'n'.repeat(32) };
    const run = starhash(['rotate-key', '--app', MEMBERS_APP], {
      ...rotated,
      PIN_ENCRYPTION_OLD_KEYS: settings.PIN_ENCRYPTION_KEY,
    });
    expect([await run.exited, run.output]).toEqual([0, expect.stringContaining('The old key can be removed')]);
    const after = at(await serve(app, rotated));
    expect(await after.identity()).toEqual(before);
    await after.report();
    expect(await after.api('/api/credentials/verify', 'POST', before.credentials[0])).toMatchObject({
      issuedHere: true,
    });
  });

  test('settings that cannot work stop the start, and the mnemonic is not shown', async () => {
    const start = serve(app, {
      ...(await sharedSettings()),
      IXO_MNEMONIC: 'secret words',
      MATRIX_HOME_SERVER: 'http://127.0.0.1:9',
    });
    await expect(start).rejects.toThrow(/^(?!.*secret words).*IXO_MNEMONIC must be.*MATRIX_HOME_SERVER needs/s);
  });
});
