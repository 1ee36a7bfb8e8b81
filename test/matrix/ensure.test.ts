import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, inject, test } from 'vitest';
import { Keyring } from '../../src/engine/keyring.js';
import { openVault } from '../../src/integrations/matrix/open-vault.js';
import { needing } from '../support/stores.js';
import { matrixUser, REGISTRATION_TOKEN, SERVER_NAME, SHARED_SECRET } from '../support/synapse.js';
import { aliasPath, logIn, newOwner, relay } from './people.js';
import { standInBot } from './stand-in-bot.js';

needing('synapse')('making a vault', () => {
  const homeserver = inject('synapse');
  const keys = new Keyring('a key');
  const open = (settings, patience) =>
    openVault({ homeserver, sharedSecret: SHARED_SECRET, ...settings }, keys, patience);
  const ways = {
    'the shared secret': async () => ({}),
    'a registration token': async () => ({ registrationToken: REGISTRATION_TOKEN, sharedSecret: undefined }),
    'the room bot': async () => ({ botUrl: (await standInBot(homeserver)).url, sharedSecret: undefined }),
  };

  async function expectOneRoom({ address }, made) {
    const person = await logIn(homeserver, keys, address);
    expect(made.userId).toBe(`@did-ixo-${address}:${SERVER_NAME}`);
    expect((await person('GET', '/joined_rooms')).body.joined_rooms).toEqual([made.roomId]);
    expect((await person('GET', aliasPath(address))).body.room_id).toBe(made.roomId);
    return person;
  }

  for (const [way, settingsFor] of Object.entries(ways)) {
    test(`with ${way}, losing the reply to each step still ends in one user and one private room`, async () => {
      const owner = newOwner();
      const steps = new Set();
      const cut = ({ method, url, status }) => method !== 'GET' && status === 200 && steps.size < steps.add(url).size;
      const settings = { ...(await settingsFor()), homeserver: (await relay(homeserver, { cut })).url };
      let made;
      let failures = 0;
      while (!made) {
        made = await open(settings)
          .ensure(owner)
          .catch((error) => {
            expect(error).toMatchObject({ name: 'VaultError', permanent: false });
            expect(++failures).toBe(steps.size);
          });
      }
      // Logging in, entering the room and noting it. The bot registers the user out of the relay's sight.
      expect(failures).toBe(settings.botUrl ? 3 : 4);
      await expectOneRoom(owner, made);
      await open().put(owner.address, 'profile', { name: 'Amara' });
      expect(await open().readAll(owner.address)).toEqual({ profile: { name: 'Amara' } });

      const stranger = await matrixUser(homeserver, `stranger-${owner.address}`);
      expect((await stranger.call('GET', `/rooms/${made.roomId}/state`)).status).toBe(403);
      expect((await stranger.call('GET', `/rooms/${made.roomId}/messages?dir=b`)).status).toBe(403);
      expect((await stranger.call('POST', `/join/${made.roomId}`, {})).status).toBe(403);
    });
  }

  test.each(['the shared secret', 'a registration token'])('with %s, concurrent calls agree', async (way) => {
    const owner = newOwner();
    const settings = await ways[way]();
    const [first, ...others] = await Promise.all([1, 2, 3].map(() => open(settings).ensure(owner)));
    expect(others).toEqual([first, first]);
    const person = await expectOneRoom(owner, first);
    const { devices } = (await person('GET', '/devices')).body;
    expect(devices.map(({ device_id }) => device_id).sort()).toEqual(['STARHASH', 'TEST']);
  });

  test.each([
    ['private', { preset: 'private_chat' }],
    [
      'open to all',
      {
        preset: 'public_chat',
        initial_state: [{ type: 'm.room.history_visibility', content: { history_visibility: 'world_readable' } }],
      },
    ],
  ])("an alias on someone else's room, %s, is refused", async (_, room) => {
    const owner = newOwner();
    const other = await matrixUser(homeserver, `other-${owner.address}`);
    await other.call('POST', '/createRoom', { ...room, room_alias_name: `did-ixo-${owner.address}` });
    const vault = open({}, { roomMs: 250 });
    await expect(vault.ensure(owner)).rejects.toMatchObject({
      permanent: true,
      message: expect.stringContaining('someone else made'),
    });
    await expect(vault.put(owner.address, 'profile', 1)).rejects.toThrow(/There is no vault/);
    const person = await logIn(homeserver, keys, owner.address);
    expect((await person('GET', '/joined_rooms')).body.joined_rooms).toEqual([]);
  });

  test('a public room from the bot is refused', async () => {
    const bot = await standInBot(homeserver, { preset: 'public_chat' });
    await expect(open({ botUrl: bot.url }).ensure(newOwner())).rejects.toThrow(/is not private/);
  });

  test("the bot refuses another wallet's signature", async () => {
    const vault = open(await ways['the room bot']());
    await expect(vault.ensure({ ...newOwner(), privateKey: newOwner().privateKey })).rejects.toThrow(/status 401/);
  });

  test.each([
    [{ sharedSecret: 'wrong' }, 'The homeserver refused MATRIX_SHARED_SECRET.'],
    [{ registrationToken: 'wrong' }, 'refused MATRIX_REGISTRATION_TOKEN'],
    [{ sharedSecret: undefined }, 'set MATRIX_BOT_URL'],
  ])('%j is a permanent error that names the setting', async (settings, message) => {
    const error = await open(settings)
      .ensure(newOwner())
      .catch((error) => error);
    expect(error).toMatchObject({ permanent: true, message: expect.stringContaining(message) });
  });

  test('a username that someone else took is a permanent error', async () => {
    const owner = newOwner();
    await matrixUser(homeserver, `did-ixo-${owner.address}`);
    const error = await open()
      .ensure(owner)
      .catch((error) => error);
    expect(error).toMatchObject({ permanent: true, message: expect.stringContaining('exists, and none of') });
  });

  test('a process that uses a vault prints nothing and is left with no timer', async () => {
    const program = `
      import { Keyring } from './src/engine/keyring.ts';
      import { openVault } from './src/integrations/matrix/open-vault.ts';
      const [settings, address] = [JSON.parse(process.argv[1]), process.argv[2]];
      const vault = openVault(settings, new Keyring('old'));
      await vault.ensure({ address });
      await vault.put(address, 'profile', 1);
      await openVault(settings, new Keyring('new', ['old'])).rekey(address);
      console.log(process.getActiveResourcesInfo().includes('Timeout'));`;
    const settings = JSON.stringify({ homeserver, sharedSecret: SHARED_SECRET });
    const args = ['--import', 'tsx', '--input-type', 'module', '-e', program, settings, newOwner().address];
    expect(await promisify(execFile)(process.execPath, args)).toEqual({ stdout: 'false\n', stderr: '' });
  });
});
