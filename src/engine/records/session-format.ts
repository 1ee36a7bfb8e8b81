// Format 1 of a stored session. Every release reads and writes it, so its names never change.

import { withFields } from '../with-fields.js';
import { sealedIn } from './frozen.js';
import type {
  BegunInJournal,
  BegunWrite,
  CopiesPart,
  PastEntries,
  RequestsPart,
  ResumePart,
  SessionRecord,
  ShownResult,
  WriteCount,
  WritesPart,
} from './session-record.js';

const FORMAT = 1;
// A release that knows no started flows would take one's states for those of its parent machine.
const FORMAT_IF_STARTED = 2;

export interface StoredResult {
  readonly entry: string;
  readonly isKnown: boolean;
}

interface StoredBegun extends Omit<BegunInJournal, 'kind' | 'id'> {
  readonly entry?: string;
  /** With an `entry`, `path` is empty: the first release then says that it cannot confirm the write, and runs nothing. */
  readonly waitsAt?: string;
  readonly harmless?: boolean;
}

interface Head
  extends Omit<SessionRecord, 'requests' | 'copies' | 'writes' | 'resume'>,
    Omit<RequestsPart, 'replies'>,
    Omit<ResumePart, 'resumable'>,
    Pick<CopiesPart, 'replaces'>,
    Pick<WritesPart, 'lostOrigins' | 'secrets'> {
  readonly format: number;
  readonly replies: number;
  readonly heard?: PastEntries;
  readonly isAstray?: boolean;
  readonly begun?: StoredBegun;
  readonly writes?: WriteCount;
  readonly tells?: StoredResult;
  readonly newsRead?: readonly string[];
  readonly resumable?: {
    readonly until: number;
    readonly wrote?: boolean;
    readonly result?: string;
    readonly tells?: StoredResult;
  };
}

export const toStoredResult = (shown: ShownResult | undefined): StoredResult | undefined =>
  shown && { entry: shown.write, isKnown: shown.isKnown };

export const fromStoredResult = (stored: StoredResult | undefined): ShownResult | undefined =>
  stored && { write: stored.entry, isKnown: stored.isKnown };

function toStoredBegun(begun: BegunWrite): StoredBegun {
  if (begun.kind === 'journalled') {
    const { kind, id, path, ...rest } = begun;
    return withFields(rest, { entry: id, path: '', waitsAt: path });
  }
  const { kind, ...rest } = begun;
  return withFields(rest, { harmless: kind === 'check' || undefined });
}

function fromStoredBegun({ entry, waitsAt = '', harmless, ...rest }: StoredBegun): BegunWrite {
  if (harmless) return { ...rest, kind: 'check' };
  return entry ? { ...rest, kind: 'journalled', id: entry, path: waitsAt } : { ...rest, kind: 'firstRelease' };
}

/**
 * Lines of JSON: a head with a count in place of the replies, then each reply, then each frame of the history.
 * A hop thus copies the older lines and never parses them.
 */
export function writeRecord(record: SessionRecord): string {
  const { dialogue, requests, copies, writes, resume } = record;
  const { resumable } = resume;
  const head: Head = {
    format: dialogue.started ? FORMAT_IF_STARTED : FORMAT,
    keyId: record.keyId,
    caller: record.caller,
    startedAt: record.startedAt,
    expiresAt: record.expiresAt,
    moves: record.moves,
    dropped: record.dropped,
    dialogue: Object.assign({}, dialogue, { history: undefined }),
    seen: requests.seen,
    replies: requests.replies.length,
    ended: requests.ended,
    latest: requests.latest,
    dial: requests.dial,
    likeShortcut: requests.likeShortcut,
    heard: copies.past,
    isAstray: copies.hasUnknownRequests,
    replaces: copies.replaces,
    begun: writes.begun && toStoredBegun(writes.begun),
    writes: writes.made,
    tells: toStoredResult(writes.onShow),
    newsRead: writes.known,
    lostOrigins: writes.lostOrigins,
    secrets: writes.secrets,
    resumable: resumable && {
      until: resumable.until,
      wrote: resumable.lastWrite && true,
      result: resumable.lastWrite?.text,
      tells: toStoredResult(resumable.lastWrite?.result),
    },
    pointed: resume.pointed,
    redial: resume.redial,
    releasedTo: resume.releasedTo,
  };
  return [JSON.stringify(head)].concat(requests.replies, dialogue.history ?? []).join('\n');
}

export function parseRecord(data: string): SessionRecord {
  const lines = data.split('\n');
  const head: Head = JSON.parse(lines[0] ?? '');
  if (head.format !== FORMAT && head.format !== FORMAT_IF_STARTED)
    throw new Error(`This session has format ${head.format}, from a later release. This one reads 1 and 2.`);
  const { dialogue, resumable } = head;
  const firstFrame = 1 + head.replies;
  if (lines.length > firstFrame) Object.assign(dialogue, { history: lines.slice(firstFrame) });
  return {
    keyId: head.keyId,
    caller: head.caller,
    startedAt: head.startedAt,
    expiresAt: head.expiresAt,
    moves: head.moves,
    dropped: head.dropped,
    dialogue,
    requests: {
      seen: head.seen,
      replies: lines.slice(1, firstFrame),
      ended: head.ended,
      latest: head.latest,
      dial: head.dial,
      likeShortcut: head.likeShortcut,
    },
    copies: { past: head.heard, hasUnknownRequests: head.isAstray, replaces: head.replaces },
    writes: {
      begun: head.begun && fromStoredBegun(head.begun),
      made: head.writes,
      onShow: fromStoredResult(head.tells),
      known: head.newsRead,
      lostOrigins: head.lostOrigins,
      secrets: head.secrets,
    },
    resume: {
      resumable: resumable && {
        until: resumable.until,
        lastWrite: resumable.wrote ? { text: resumable.result, result: fromStoredResult(resumable.tells) } : undefined,
      },
      pointed: head.pointed,
      redial: head.redial,
      releasedTo: head.releasedTo,
    },
  };
}

/** The sealed entries that a stored session holds for its flow. */
export function secretsIn(data: string): string[] {
  const [head = ''] = data.split('\n', 1);
  return [...((JSON.parse(head) as Head).secrets ?? []), ...sealedIn(head)];
}
