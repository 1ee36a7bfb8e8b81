import type { DialogueState } from '../dialogue/dialogue-state.js';
import type { Reply } from '../gateway/exchange.js';
import type { Caller } from '../scope.js';
import type { Secret } from '../secret.js';
import { withFields } from '../with-fields.js';

/** What tells one request from another. It holds no entry. */
export interface Mark {
  /** A keyed hash. Empty if the gateway gives nothing to tell by. */
  readonly hash: string;
  /** The length of the accumulated text. */
  readonly length?: number;
  readonly sequence?: number;
}

/** The requests that have been answered. `recognise.ts` goes by them. */
export interface RequestsPart {
  /** `Mark.hash` of each, oldest first. */
  readonly seen: readonly string[];
  /** The replies to the last few of them, each a `StoredReply` in JSON. */
  readonly replies: readonly string[];
  /** The last reply was the closing one. */
  readonly ended?: true;
  /** The requests that the next one may continue: the last move, and a stray after it. */
  readonly latest: readonly Mark[];
  /** A keyed hash of the dial, if the gateway gave no session id. */
  readonly dial?: string;
  /** One could pass for a dial once it is forgotten, as an accumulated text that is a listed shortcut could. */
  readonly likeShortcut?: boolean;
}

/** `secret` and `value` say what kind of screen took an entry. A `key` is too short to be a secret, or was refused. */
export type EntryKind = 'secret' | 'value' | 'key';

/**
 * On a gateway that marks no repeats, any entry that has come before may be a copy, and the caller may never see the
 * reply to a copy. This is what a session remembers to allow for that. It is stored as it is.
 */
export interface PastEntries {
  /** A keyed hash of each distinct entry, with when it last came. */
  readonly entries: readonly (readonly [hash: string, kind: EntryKind, at: number])[];
  /** `SessionRecord.moves` when it was last brought up to date. */
  readonly moves: number;
  /** Entries are missing: the store has lost hops, or a release that keeps no such list has served one. */
  readonly hasGaps?: boolean;
  /** The entry being served, until its screen is known. */
  readonly last?: { readonly hash: string; readonly isNew: boolean };
  /** A fingerprint of the page on show. */
  readonly page?: string;
  /** How many pages the caller may be looking at: that of the last new entry, and each since. */
  readonly pages: number;
  /** How many of those ask for a secret. */
  readonly prompts: number;
  /** The caller may be looking at a prompt for a secret that has never come. */
  readonly awaitsSecret?: boolean;
  /** A guess that the screen on show has just turned down. */
  readonly refused?: string;
  /** The entry that was last held back, and from its second time, the key that lets it through. */
  readonly withheld?: { readonly hash: string; readonly key?: string; readonly entry?: Secret };
}

/** What copies may still come. `copies.ts` keeps it. */
export interface CopiesPart {
  /** Only on a gateway that marks no repeats. */
  readonly past?: PastEntries;
  /** Its gateway marks repeats, but requests that it has no record of may come: of lost hops, or of `replaces`. */
  readonly hasUnknownRequests?: boolean;
  /** The dialogue that the store held under this key when this one began. */
  readonly replaces?: {
    readonly dialogue: string;
    readonly startedAt: number;
    /** It was open, at a prompt for a secret. */
    readonly wasAtPrompt?: boolean;
  };
}

interface Begun {
  /** Where the service waits in the tree of flows. */
  readonly path: string;
  readonly idempotencyKey: string;
  /** After this time, whoever began it is taken to be dead. */
  readonly leaseUntil: number;
  readonly request: Mark;
  /** By the release that began it. A later one may declare the service otherwise. */
  readonly mayRunAgain?: boolean;
  /** A redial is to be told its result. */
  readonly resumable?: boolean;
}

export interface BegunInJournal extends Begun {
  readonly kind: 'journalled';
  readonly id: string;
  /** The turn that it was to take there. The hop has not seen the phone's writes from that turn on. */
  readonly turn?: number;
  /** The first release began it, so it may have run though the journal does not have it yet. */
  readonly isInherited?: boolean;
}

/** The write of a hop that has no reply yet. */
export type BegunWrite =
  | BegunInJournal
  /** Such as a PIN check. It changes nothing that the caller must be warned about, and has no journal entry. */
  | (Begun & { readonly kind: 'check' })
  /** That release has no journal. */
  | (Begun & { readonly kind: 'firstRelease' });

/** A screen tells how the writes of one hop stand. */
export interface ShownResult {
  /** The id of the first. */
  readonly write: string;
  /** It gives their final outcome. */
  readonly isKnown: boolean;
}

/** What a write's key is derived from. A resumed dialogue goes on with that of the one it takes up. */
export interface WriteCount {
  readonly dialogue: string;
  readonly count: number;
}

/** The session's pointers into the journal, which has the last word on each. */
export interface WritesPart {
  readonly begun?: BegunWrite;
  readonly made?: WriteCount;
  /** What the screen on show tells of. */
  readonly onShow?: ShownResult;
  /** The last few writes whose final outcome was on a screen that the caller answered. */
  readonly known?: readonly string[];
  /** The journal's origins of requests that wrote in a dialogue which the store may have lost, once they were looked up. */
  readonly lostOrigins?: readonly string[];
  /** The sealed entries of a flow that may go on after its dialogue has closed. */
  readonly secrets?: readonly string[];
}

/** What a redial may take up. */
export interface Resumable {
  readonly until: number;
  /** The last hop made a write, and the caller may not have seen how it ended. */
  readonly lastWrite?: { readonly text?: string; readonly result?: ShownResult };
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

/** The links between a dialogue and the one that takes it up. `pointer.ts` and `earlier-session.ts` keep them. */
export interface ResumePart {
  readonly resumable?: Resumable;
  /** The phone's pointer leads to this session. */
  readonly pointed?: boolean;
  readonly redial?: Redial;
  /** The later dialogue that ended this one. */
  readonly releasedTo?: string;
}

interface Parts {
  readonly requests: RequestsPart;
  readonly copies: CopiesPart;
  readonly writes: WritesPart;
  readonly resume: ResumePart;
}

/** A session. `session-format.ts` says how it is stored. */
export interface SessionRecord extends Parts {
  /** The key that its hashes were made with. */
  readonly keyId: string;
  readonly caller: Omit<Caller, 'phone'>;
  readonly startedAt: number;
  readonly expiresAt: number;
  /** How many hops moved the dialogue. */
  readonly moves: number;
  /** The gateway reported a hang-up or a time-out. */
  readonly dropped?: boolean;
  readonly dialogue: DialogueState;
}

export function withPart<Name extends keyof Parts>(
  record: SessionRecord,
  name: Name,
  changes: Partial<Parts[Name]>,
): SessionRecord {
  const changed: { -readonly [Each in keyof Parts]: Parts[Each] } = Object.assign({}, record);
  changed[name] = Object.assign({}, record[name], changes);
  return changed as SessionRecord;
}

interface StoredReply {
  readonly text: string;
  readonly at: number;
  readonly screen?: string;
  readonly end?: true;
  readonly secret?: true;
  readonly cart?: Reply['cart'];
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

export function isOpen(record: SessionRecord): boolean {
  return !record.dropped && !record.requests.ended;
}

/** A write has begun that the caller would have to be warned about. */
export function hasBegunWrite({ writes: { begun } }: SessionRecord): boolean {
  return begun !== undefined && begun.kind !== 'check';
}

/** The reply to request number `index` (from 0). For one too old to be kept, or -1, the screen on show. */
export function replyAt({ requests: { seen, replies } }: SessionRecord, index: number): Reply {
  const kept = index >= 0 && index >= seen.length - replies.length;
  const position = kept ? index : seen.length - 1;
  const stored = replies.at(position - seen.length);
  if (!stored) throw new Error('This session has no reply yet.');
  const { text, at, screen, end, secret, cart }: StoredReply = JSON.parse(stored);
  return { text, at, screen, end: end ?? false, secret: secret ?? false, cart, number: position + 1 };
}

/** Notes a request with its reply. `before` are the requests that the next one may continue beside it. */
export function withReply(
  requests: RequestsPart,
  mark: Mark,
  reply: Omit<Reply, 'number'>,
  before: readonly Mark[] = [],
): RequestsPart {
  const { text, at, screen, end, secret, cart } = reply;
  const stored: StoredReply = { text, at, screen, end: end || undefined, secret: secret || undefined, cart };
  return withFields(requests, {
    seen: [...requests.seen, mark.hash],
    replies: [...requests.replies.slice(1 - REPLIES_KEPT), JSON.stringify(stored)],
    ended: stored.end,
    latest: [...before, mark],
  });
}
