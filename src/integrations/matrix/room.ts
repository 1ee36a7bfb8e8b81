import { setTimeout as sleep } from 'node:timers/promises';
import { type IStateEventWithRoomId, MatrixError, Preset, Visibility } from 'matrix-js-sdk';
import { VAULT } from './events.js';
import { tolerating } from './failures.js';
import { aliasOf, usernameOf } from './naming.js';
import type { RoomBot } from './room-bot.js';
import type { Session } from './sessions.js';
import { VaultError } from './types.js';

export interface Room extends Session {
  readonly roomId: string;
  readonly state: readonly IStateEventWithRoomId[];
}

const POLL_MS = 250;

const eventOf = (state: Room['state'], type: string): IStateEventWithRoomId | undefined =>
  state.find((event) => event.type === type && event.state_key === '');

/** Anyone may take or move an alias. Only the user can write account data, so that is what names the room. */
async function notedRoomId({ client }: Session): Promise<string | undefined> {
  return (await client.getAccountDataFromServer(VAULT))?.room_id;
}

async function aliasedRoomId({ client, userId }: Session): Promise<string | undefined> {
  return (await client.getRoomIdForAlias(aliasOf(userId)).catch(tolerating('M_NOT_FOUND')))?.room_id;
}

function foreignAlias({ userId }: Session): VaultError {
  const remedy = "Have the homeserver's administrator delete the alias.";
  return new VaultError(`${aliasOf(userId)} leads to a room that someone else made. ${remedy}`, true);
}

async function enter(session: Session, roomId: string): Promise<Room> {
  return { ...session, roomId, state: await session.client.roomState(roomId) };
}

/** The homeserver gives an alias to one room only, which settles a race between two calls. */
async function createRoom(session: Session): Promise<string> {
  try {
    const created = await session.client.createRoom({
      room_alias_name: usernameOf(session.address),
      preset: Preset.PrivateChat,
      visibility: Visibility.Private,
      creation_content: { 'm.federate': false },
      initial_state: [{ type: 'm.room.guest_access', state_key: '', content: { guest_access: 'forbidden' } }],
    });
    return created.room_id;
  } catch (error) {
    const winner = error instanceof MatrixError && (await aliasedRoomId(session));
    if (winner) return winner;
    throw error;
  }
}

async function ownRoom(session: Session, patienceMs: number): Promise<Room> {
  const roomId = (await aliasedRoomId(session)) ?? (await createRoom(session));
  // Synapse publishes the alias before the room's first events. Until then our own room looks like a stranger's.
  for (let leftMs = patienceMs; ; leftMs -= POLL_MS) {
    const room = await enter(session, roomId).catch(tolerating('M_FORBIDDEN', 'M_NOT_FOUND'));
    const creator = room && eventOf(room.state, 'm.room.create')?.sender;
    if (creator && creator !== session.userId) throw foreignAlias(session);
    if (room && eventOf(room.state, 'm.room.join_rules')) return room;
    if (leftMs <= 0) throw room ? new VaultError(`The room ${roomId} is not ready.`, false) : foreignAlias(session);
    await sleep(POLL_MS);
  }
}

async function botRoom(session: Session, bot: RoomBot): Promise<Room> {
  const roomId = await bot.sourceRoom(session.address, session.userId);
  const aliased = await aliasedRoomId(session);
  if (aliased && aliased !== roomId) throw foreignAlias(session);
  await session.client.joinRoom(roomId).catch((error) => {
    tolerating('M_FORBIDDEN')(error);
    throw new VaultError(`The room bot has not invited ${session.userId} to ${roomId}.`, false);
  });
  return enter(session, roomId);
}

/** Checked before each write, since a room's administrator can open it at any time. */
export function requirePrivate(room: Room): Room {
  const joinRule = eventOf(room.state, 'm.room.join_rules')?.content.join_rule;
  const history = eventOf(room.state, 'm.room.history_visibility')?.content.history_visibility;
  if (joinRule === 'invite' && history !== 'world_readable') return room;
  throw new VaultError(`The room ${room.roomId} is not private. Make it invite-only and not world-readable.`, true);
}

export async function ensureRoom(session: Session, bot: RoomBot | undefined, patienceMs: number): Promise<Room> {
  const noted = await notedRoomId(session);
  if (noted) return requirePrivate(await enter(session, noted));
  const room = requirePrivate(await (bot ? botRoom(session, bot) : ownRoom(session, patienceMs)));
  await session.client.setAccountDataRaw(VAULT, { room_id: room.roomId });
  return room;
}

export async function existingRoom(session: Session): Promise<Room> {
  const roomId = await notedRoomId(session);
  if (roomId) return enter(session, roomId);
  throw new VaultError(`There is no vault for ${session.address}: its Matrix user has no room yet.`, true);
}
