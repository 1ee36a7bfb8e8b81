import type { DialogueState } from '../dialogue/dialogue-state.js';
import type { Reply } from '../gateway/exchange.js';
import type { Caller } from '../scope.js';
import { withFields } from '../with-fields.js';
import type { Heard } from './heard.js';

export const SESSION_FORMAT = 1;

/** What tells one request from another. It holds no entry. */
export interface Mark {
  /** A keyed hash. Empty if the gateway gives nothing to tell by. */
  readonly hash: string;
  /** The length of the accumulated text. */
  readonly length?: number;
  readonly sequence?: number;
}

/** A write of a hop that has no reply yet. */
export interface BegunWrite {
  /** The id of its entry in the journal. A PIN check has none, nor has a write of the first release. */
  readonly entry?: string;
  /** The turn that it was to take there. The hop has not seen the phone's writes from that turn on. */
  readonly turn?: number;
  /**
   * Where the service waits in the tree of flows. Empty if it has an entry: the first release, which knows no journal,
   * then says that it cannot confirm the write, and runs nothing.
   */
  readonly path: string;
  /** The path, if it has an entry. */
  readonly waitsAt?: string;
  /** The first release began it, so it may have run though the journal does not have it yet. */
  readonly isInherited?: boolean;
  readonly idempotencyKey: string;
  /** After this time, whoever began it is taken to be dead. */
  readonly leaseUntil: number;
  readonly request: Mark;
  /** By the release that began it. A later one may declare the service otherwise. */
  readonly mayRunAgain?: boolean;
  /** It changes nothing that the caller must be warned about. */
  readonly harmless?: boolean;
  /** A redial is to be told its result. */
  readonly resumable?: boolean;
}

/** What a redial may take up. */
export interface Resumable {
  readonly until: number;
  /** The last hop made a write, and the caller may not have seen how it ended. */
  readonly wrote?: boolean;
  readonly result?: string;
  readonly tells?: Telling;
}

/** The hop's writes that a screen tells of. */
export interface Telling {
  /** The id of the first. */
  readonly entry: string;
  /** The screen gives their final outcome. */
  readonly isKnown: boolean;
}

/** What a write's key is derived from. A resumed dialogue goes on with that of the one it takes up. */
export interface WriteCount {
  readonly dialogue: string;
  readonly count: number;
}

/** The session that this one's caller dropped out of, until they have answered. */
export interface Redial {
  readonly from: string;
  /** Set if they are being asked whether to continue. `checks` are the PIN checks to pass again. */
  readonly offer?: {
    readonly checks: readonly string[];
    readonly prompts?: Readonly<Record<string, string>>;
    readonly hasResult: boolean;
  };
}

interface StoredReply {
  readonly text: string;
  readonly at: number;
  readonly screen?: string;
  readonly end?: true;
  readonly secret?: true;
  readonly cart?: Reply['cart'];
}

/** A session, as `writeRecord` stores it. */
export interface SessionRecord {
  readonly format: typeof SESSION_FORMAT;
  /** The key that its hashes were made with. */
  readonly keyId: string;
  readonly caller: Omit<Caller, 'phone'>;
  readonly startedAt: number;
  readonly expiresAt: number;
  readonly dialogue: DialogueState;
  /** How many hops moved the dialogue. */
  readonly moves: number;
  /** `Mark.hash` of every request answered, oldest first. */
  readonly seen: readonly string[];
  /** The replies to the last few of them, each a `StoredReply` in JSON. */
  readonly replies: readonly string[];
  /** The last reply was the closing one. */
  readonly ended?: true;
  /** The requests that the next one may continue: the last move, and a stray after it. */
  readonly latest: readonly Mark[];
  readonly begun?: BegunWrite;
  /** The gateway reported a hang-up or a time-out. */
  readonly dropped?: boolean;
  readonly resumable?: Resumable;
  /** The phone's pointer leads to this session. */
  readonly pointed?: boolean;
  readonly redial?: Redial;
  /** A keyed hash of the dial, if the gateway gave no session id. */
  readonly dial?: string;
  /** A request of it could pass for a dial once it is forgotten, as an accumulated text that is a listed shortcut could. */
  readonly likeShortcut?: boolean;
  /** The later dialogue that ended this one. */
  readonly releasedTo?: string;
  readonly writes?: WriteCount;
  /** The dialogue that the store held under this key when this one began. */
  readonly replaces?: {
    readonly dialogue: string;
    readonly startedAt: number;
    /** It was open, at a prompt for a secret. */
    readonly wasAtPrompt?: boolean;
  };
  readonly heard?: Heard;
  /** Its gateway marks repeats, but requests that it has no record of may come: of lost hops, or of that dialogue. */
  readonly isAstray?: boolean;
  /** The journal's origins of requests that wrote in a dialogue which the store may have lost, once they were looked up. */
  readonly lostOrigins?: readonly string[];
  /** The screen on show tells of these writes, so an answer to it shows that the caller knows. */
  readonly tells?: Telling;
  /** The last few writes whose final outcome was on a screen that the caller answered. */
  readonly newsRead?: readonly string[];
  /** The sealed entries of a flow that may go on after its dialogue has closed. */
  readonly secrets?: readonly string[];
}

const REPLIES_KEPT = 10;

export function sessionKey(gateway: string, phone: string, sessionId: string | undefined): string {
  return `${sessionKeyPrefix(sessionId ?? '')}${gateway}:${phone}`;
}

export function sessionKeyPrefix(sessionId: string): string {
  return `${encodeURIComponent(sessionId)}:`;
}

export function splitSessionKey(key: string): { sessionId: string; gateway: string; phone: string } {
  const [sessionId = '', gateway = '', phone = ''] = key.split(':');
  return { sessionId: decodeURIComponent(sessionId), gateway, phone };
}

/**
 * Lines of JSON: the record with a count in place of its replies, then each reply, then each frame of the history.
 * A hop thus copies the older lines and never parses them.
 */
export function writeRecord(record: SessionRecord): string {
  const { replies, dialogue } = record;
  const head = withFields(record, { replies: replies.length, dialogue: withFields(dialogue, { history: undefined }) });
  return [JSON.stringify(head)].concat(replies, dialogue.history ?? []).join('\n');
}

export function parseRecord(data: string): SessionRecord {
  const lines = data.split('\n');
  const record = JSON.parse(lines[0] ?? '');
  if (record.format !== SESSION_FORMAT)
    throw new Error(
      `This session has format ${record.format}, from a later release. This one reads ${SESSION_FORMAT}.`,
    );
  const firstFrame = 1 + record.replies;
  record.replies = lines.slice(1, firstFrame);
  if (lines.length > firstFrame) record.dialogue.history = lines.slice(firstFrame);
  return record;
}

export function isOpen(record: SessionRecord): boolean {
  return !record.dropped && !record.ended;
}

/** The reply to request number `index` (from 0). For one too old to be kept, or -1, the screen on show. */
export function replyAt(record: SessionRecord, index: number): Reply {
  const { seen, replies } = record;
  const kept = index >= 0 && index >= seen.length - replies.length;
  const position = kept ? index : seen.length - 1;
  const stored = replies.at(position - seen.length);
  if (!stored) throw new Error('This session has no reply yet.');
  const { text, at, screen, end, secret, cart }: StoredReply = JSON.parse(stored);
  return { text, at, screen, end: end ?? false, secret: secret ?? false, cart, number: position + 1 };
}

export function withReply(record: SessionRecord, mark: Mark, reply: Omit<Reply, 'number'>): SessionRecord {
  const { text, at, screen, end, secret, cart } = reply;
  const stored: StoredReply = { text, at, screen, end: end || undefined, secret: secret || undefined, cart };
  return withFields(record, {
    seen: [...record.seen, mark.hash],
    replies: [...record.replies.slice(1 - REPLIES_KEPT), JSON.stringify(stored)],
    ended: stored.end,
  });
}
