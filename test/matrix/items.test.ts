import { expect, inject, test } from 'vitest';
import { Keyring } from '../../src/engine/keyring.js';
import { MAX_ITEM_BYTES } from '../../src/integrations/matrix/items.js';
import { openVault } from '../../src/integrations/matrix/open-vault.js';
import { pinRecord } from '../../src/integrations/matrix/pin-record.js';
import { needing } from '../support/stores.js';
import { SHARED_SECRET } from '../support/synapse.js';
import { logIn, newOwner, relay } from './people.js';

const ITEM = 'org.starhash.vault.item';
const OLD = new Keyring('old key');
const BOTH = new Keyring('new key', ['old key']);
const NEW = new Keyring('new key');
const large = (letter) => letter.repeat(100_000);
const refusal = (text, permanent = true) => ({ permanent, message: expect.stringContaining(text) });

needing('synapse')('the items in a vault', () => {
  const synapse = inject('synapse');
  const open = (keys, homeserver = synapse) => openVault({ homeserver }, keys);

  async function vaultWith(items) {
    const owner = newOwner();
    const vault = openVault({ homeserver: synapse, sharedSecret: SHARED_SECRET }, OLD);
    const { roomId } = await vault.ensure(owner);
    for (const [name, value] of Object.entries(items)) await vault.put(owner.address, name, value);
    const person = await logIn(synapse, OLD, owner.address);
    const room = (method, path, body) => person(method, `/rooms/${roomId}${path}`, body);
    const events = async () => (await room('GET', '/state')).body.filter(({ type }) => type === ITEM);
    return { vault, address: owner.address, person, room, events };
  }

  test('come back with only the key and the address, up to the largest size', async () => {
    const items = {
      profile: { name: 'Ṣadé 🌍', share: 0.25, tags: [null, 2 ** 60] },
      nothing: null,
      ['"'.repeat(256)]: '"'.repeat(8191),
      largest: 'x'.repeat(MAX_ITEM_BYTES - 2),
    };
    const { address } = await vaultWith(items);
    expect(await open(OLD).readAll(address)).toEqual(items);
  });

  test('show the homeserver neither names nor values, and a repeated put adds nothing', async () => {
    const { vault, address, events } = await vaultWith({ profile: 'Amara Banda', survey: large('a') });
    const before = await events();
    expect(JSON.stringify(before)).not.toMatch(/profile|Amara Banda|survey|mxc:/);
    expect(before.map(({ content }) => content.version)).toEqual([1, 1]);
    await vault.put(address, 'profile', 'Amara Banda');
    await vault.put(address, 'survey', large('a'));
    expect((await events()).map(({ event_id }) => event_id)).toEqual(before.map(({ event_id }) => event_id));
  });

  test('keep the previous value when a large put stops half-way', async () => {
    const { vault, address } = await vaultWith({ survey: large('a') });
    const { url } = await relay(synapse, { cut: ({ url }) => url.includes('/upload') });
    await expect(open(OLD, url).put(address, 'survey', large('b'))).rejects.toMatchObject({ permanent: false });
    expect(await vault.readAll(address)).toEqual({ survey: large('a') });
    await vault.put(address, 'survey', large('b'));
    expect(await vault.readAll(address)).toEqual({ survey: large('b') });
  });

  test('are refused when moved to another name, or in a later format', async () => {
    const { vault, address, room, events } = await vaultWith({ one: 1, two: 2 });
    const [first, second] = await events();
    await room('PUT', `/state/${ITEM}/${second.state_key}`, first.content);
    await expect(vault.readAll(address)).rejects.toMatchObject(refusal('was altered'));
    await room('PUT', `/state/${ITEM}/${second.state_key}`, { ...second.content, version: 2 });
    await expect(vault.readAll(address)).rejects.toMatchObject(refusal('not in format 1'));
  });

  test("include IXO's PIN record, and are not written once the room is public", async () => {
    const { vault, address, room } = await vaultWith({});
    const record = pinRecord(OLD, address, '20481');
    await vault.putPinRecord(address, record);
    expect((await room('GET', '/state/ixo.room.state.secure/encrypted_mnemonic')).body).toEqual({
      encrypted_mnemonic: record,
    });
    expect(await vault.readAll(address)).toEqual({});
    await room('PUT', '/state/m.room.join_rules/', { join_rule: 'public' });
    await expect(vault.putPinRecord(address, record)).rejects.toMatchObject(refusal('is not private'));
    await expect(vault.put(address, 'profile', 1)).rejects.toMatchObject(refusal('is not private'));
  });

  test('cannot be read where there is no vault', async () => {
    await expect(open(BOTH).readAll(newOwner().address)).rejects.toMatchObject(refusal('There is no vault'));
  });

  test('need one login, and another when the token is revoked', async () => {
    const { address, person } = await vaultWith({});
    const { url, seen } = await relay(synapse);
    const logins = () => seen.filter(({ url }) => url.endsWith('/login')).length;
    const vault = open(OLD, url);
    await vault.put(address, 'profile', 1);
    await vault.readAll(address);
    expect(logins()).toBe(1);
    await person('POST', '/logout/all', {});
    expect(await vault.readAll(address)).toEqual({ profile: 1 });
    expect(logins()).toBe(2);
  });

  test('move to a new key, and stay readable wherever the move stops', async () => {
    const { address, person } = await vaultWith({ profile: 'old', keys: 'words', survey: large('a') });
    await open(BOTH).put(address, 'profile', 'new');
    const items = { profile: 'new', keys: 'words', survey: large('a') };
    const { url, seen } = await relay(synapse, {
      cut: ({ method, url }) => method === 'PUT' || url.endsWith('/password'),
    });
    // Two copies, three redactions and the password.
    for (let step = 0; step < 6; step++) {
      await expect(open(BOTH, url).rekey(address)).rejects.toMatchObject({ permanent: false });
      expect(await open(BOTH).readAll(address)).toEqual(items);
    }
    seen.length = 0;
    await open(BOTH, url).rekey(address);
    expect(seen.filter(({ method }) => method !== 'GET').map(({ url }) => url)).toEqual(['/_matrix/client/v3/login']);
    expect(await open(NEW).readAll(address)).toEqual(items);
    await expect(open(OLD).readAll(address)).rejects.toMatchObject(refusal('PIN_ENCRYPTION_OLD_KEYS'));
    expect((await person('GET', '/joined_rooms')).status).toBe(401);
  });

  test('keep a value that is put while the previous one is being moved', async () => {
    const { address } = await vaultWith({ profile: 'old' });
    const before = ({ method, url }) =>
      method === 'PUT' && url.includes('/state/') && open(BOTH).put(address, 'profile', 'new');
    await open(BOTH, (await relay(synapse, { before })).url).rekey(address);
    expect(await open(NEW).readAll(address)).toEqual({ profile: 'new' });
  });
});
