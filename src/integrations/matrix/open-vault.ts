import type { Keyring } from '../../engine/keyring.js';
import { connector, type Login } from './client.js';
import { IXO_SECURE } from './events.js';
import { asVaultError, tolerating } from './failures.js';
import { itemOf, putItem, readItems, resealItems } from './items.js';
import { usernameOf } from './naming.js';
import { registerWithSecret, registerWithToken } from './register.js';
import { ensureRoom, existingRoom, type Room, requirePrivate } from './room.js';
import { roomBot } from './room-bot.js';
import { Sessions } from './sessions.js';
import { PATIENCE, type Patience, patientTransport } from './transport.js';
import { type Vault, VaultError, type VaultOwner, type VaultSettings } from './types.js';

/** Contacts nobody until a method is called, and holds nothing that needs closing. */
export function openVault(settings: VaultSettings, keys: Keyring, overrides: Partial<Patience> = {}): Vault {
  const { homeserver, botUrl, registrationToken, sharedSecret } = settings;
  const patience = { ...PATIENCE, ...overrides };
  const transport = patientTransport(patience);
  const connect = connector(homeserver, transport);
  const sessions = new Sessions(connect, keys);
  const bot = botUrl ? roomBot(botUrl, transport) : undefined;

  async function register(owner: VaultOwner, password: string): Promise<Login | undefined> {
    const user = { username: usernameOf(owner.address), password };
    if (bot) return bot.createUser(owner, password);
    if (registrationToken) return registerWithToken(connect(), user, registrationToken);
    if (sharedSecret) return registerWithSecret(connect(), user, sharedSecret);
    throw new VaultError(
      'To make a vault, set MATRIX_BOT_URL, MATRIX_REGISTRATION_TOKEN or MATRIX_SHARED_SECRET.',
      true,
    );
  }

  function inRoom<T>(verb: string, address: string, work: (room: Room) => Promise<T>): Promise<T> {
    return sessions
      .as(address, async (session) => work(await existingRoom(session)))
      .catch((error) => Promise.reject(asVaultError(error, `${verb} the vault of ${address}`)));
  }

  return {
    async ensure(owner) {
      const { userId, roomId } = await sessions
        .as(
          owner.address,
          (session) => ensureRoom(session, bot, patience.roomMs),
          (password) => register(owner, password).catch(tolerating('M_USER_IN_USE')),
        )
        .catch((error) => Promise.reject(asVaultError(error, `make the vault of ${owner.address}`)));
      return { userId, roomId };
    },
    async put(address, name, value) {
      const item = itemOf(name, value);
      await inRoom('write to', address, (room) => putItem(requirePrivate(room), keys, item));
    },
    readAll: (address) => inRoom('read', address, (room) => readItems(room, keys)),
    rekey: (address) =>
      inRoom('rekey', address, async (room) => {
        await resealItems(requirePrivate(room), keys);
        await sessions.movePassword(room);
      }),
    putPinRecord: (address, record) =>
      inRoom('write to', address, async (room) => {
        const { client, roomId } = requirePrivate(room);
        await client.sendStateEvent(roomId, IXO_SECURE, { encrypted_mnemonic: record }, 'encrypted_mnemonic');
      }),
  };
}
