// The one question about earlier writes. `read-journal.ts` fetches what it needs, and `news.ts` words its answer.
import type { JournalEntry, Summary } from '../records/journal-entry.js';
import { isSettled, isWaiting } from '../records/journal-entry.js';
import type { ShownResult } from '../records/session-record.js';

/** The writes of one hop, in order. */
export type Chain = readonly [JournalEntry, ...JournalEntry[]];

/** The write that a dialogue waits for, in the terms by which the journal is searched. */
export interface Order {
  /** Of its service and input, under each key. */
  readonly digests: readonly string[];
  /** Of the confirm screen that was answered, under each key. */
  readonly questions: readonly string[];
  /** Its input says what the order is. That of an SMS before a payment does not, nor one that may be repeated. */
  readonly isKnownByInput: boolean;
  readonly hasInput: boolean;
}

/** When a hop asks. */
export type Moment =
  /** Before its entry is applied, since the request may have made a write in a dialogue that the store has lost. */
  | { readonly at: 'request' }
  /** A consent has led to no write. It may be a copy of one that did: a read can answer otherwise once money has moved. */
  | { readonly at: 'consent' }
  /** Its first write is about to start. */
  | {
      readonly at: 'write';
      readonly order: Order;
      /** The caller chose it: by a Yes, a menu key or a secret. */
      readonly isChosen: boolean;
      /** The service lets the caller be asked about another write first. */
      readonly mayAsk: boolean;
    }
  /** Its write was cut off before it reached the journal, which then stood before `turn`. */
  | { readonly at: 'cutOffWrite'; readonly order: Order; readonly turn: number }
  /** A dial has led straight to a confirm screen. */
  | { readonly at: 'confirmScreen'; readonly questions: readonly string[] }
  /** A redial takes up this dialogue. `inDoubt` is its last write, if its screen gave no final outcome. */
  | { readonly at: 'redial'; readonly inDoubt?: string; readonly mayBeBehind: boolean };

/** Where a session and its request stand, in the journal's terms. */
export interface Position {
  readonly dialogue: string;
  readonly startedAt: number;
  /** The id that the dialogue's next write gets. */
  readonly nextId: string;
  /** The store should still have had a dialogue that wrote after this time under this key, unless it is `replaces`. */
  readonly keptSince: number;
  readonly replaces?: string;
  /** An order is asked about if it was last made after this time, or is still unsettled. Undefined if none ever is. */
  readonly repeatSince: number | undefined;
  readonly request: {
    readonly origin: string;
    /** Its gateway gives something to tell a copy of it by. */
    readonly isMarked: boolean;
    readonly hasSessionId: boolean;
  };
  /** Whether the dialogue has had a request of this origin, this one included. */
  hasHad(origin: string): boolean;
  readonly justRead?: ShownResult;
  readonly known: readonly string[];
}

export type Ruling =
  | { readonly to: 'proceed' }
  /** The request is a copy of the one that made these writes, and gets its reply. */
  | { readonly to: 'replay'; readonly chain: Chain }
  /** Nothing runs, and the caller hears how they stand. `isForgotten`: the session store has lost them. */
  | { readonly to: 'tell'; readonly chain: Chain; readonly isForgotten: boolean }
  /** The caller hears of them, and may then go on. `lostRequest`: it is another order, whose result they never got. */
  | { readonly to: 'ask'; readonly chain: Chain; readonly about: 'sameOrder' | 'lostRequest' };

export const PROCEED: Ruling = { to: 'proceed' };

/** What the phone's earlier writes mean for this hop. `chains` are newest first. It reads nothing else and changes nothing. */
export function ruleOnEarlierWrites(chains: readonly Chain[], position: Position, moment: Moment): Ruling {
  const forgotten = chains.find((chain) => isMadeHere(chain, position, moment));
  if (forgotten) {
    return isCopy(forgotten[0], position, moment)
      ? { to: 'replay', chain: forgotten }
      : { to: 'tell', chain: forgotten, isForgotten: true };
  }
  const ask = (chain: Chain | undefined, about: 'sameOrder' | 'lostRequest'): Ruling | undefined =>
    chain && { to: 'ask', chain, about };
  const tell = (chain: Chain | undefined): Ruling => (chain ? { to: 'tell', chain, isForgotten: false } : PROCEED);
  switch (moment.at) {
    case 'write':
      return (
        ask(moment.isChosen ? sameOrder(chains, position, moment.order) : undefined, 'sameOrder') ??
        ask(
          moment.mayAsk ? unknownToCaller(chains, position, (write) => wasTakenForAnEntry(write, position)) : undefined,
          'lostRequest',
        ) ??
        PROCEED
      );
    case 'confirmScreen':
      return ask(unknownToCaller(chains, position, answeredOneOf(moment.questions)), 'sameOrder') ?? PROCEED;
    case 'cutOffWrite': {
      // Nobody was asked about what other dialogues have done since.
      const since = chains.filter(([{ turn, dialogue }]) => turn >= moment.turn && dialogue !== position.dialogue);
      return tell(sameOrder(since, position, moment.order));
    }
    case 'redial':
      return tell(chains.find((chain) => chain[0].id === moment.inDoubt && chain.every(isSettled)));
    default:
      return PROCEED;
  }
}

/** Whether a hop's first write could change the ruling. The others need not be read whole. */
export function mayBearOn(write: Summary, position: Position, moment: Moment): boolean {
  if (moment.at === 'request' || moment.at === 'consent')
    return isOfLostDialogue(write, position) && write.origin === position.request.origin;
  if (moment.at === 'confirmScreen') return answeredOneOf(moment.questions)(write);
  if (!('order' in moment)) return false;
  const { digests, questions } = moment.order;
  const isAlike = digests.includes(write.digest) || answeredOneOf(questions)(write);
  return isAlike || write.id === position.nextId || wasTakenForAnEntry(write, position);
}

/**
 * A store that loses a whole session lets a copy of its dial begin it afresh. Copies of its later requests then look
 * like new entries, and only the journal knows that one of them has paid.
 */
export function isOfLostDialogue({ dialogue, begunAt }: Summary, position: Position): boolean {
  return begunAt > position.keptSince && dialogue !== position.dialogue && dialogue !== position.replaces;
}

/** Its caller was led elsewhere in place of its result, and may now make the same order through another write. */
function wasTakenForAnEntry(write: Summary, position: Position): boolean {
  return isOfLostDialogue(write, position) && position.hasHad(write.origin);
}

/** The dialogue has made these writes already, from where it stands now. */
function isMadeHere(chain: Chain, position: Position, moment: Moment): boolean {
  const [first] = chain;
  const hasItsId = chain.some(({ id }) => id === position.nextId);
  const hasItsRequest = isOfLostDialogue(first, position) && first.origin === position.request.origin;
  switch (moment.at) {
    case 'request':
      return hasItsRequest;
    case 'write':
      return hasItsId || (hasItsRequest && (position.request.isMarked || moment.order.digests.includes(first.digest)));
    case 'consent':
      return hasItsId || (hasItsRequest && position.request.isMarked);
    case 'redial':
      return hasItsId;
    default:
      return false;
  }
}

function isCopy(first: JournalEntry, { request, dialogue }: Position, moment: Moment): boolean {
  if (first.origin !== request.origin || moment.at === 'redial') return false;
  const isSameInput = moment.at === 'write' && moment.order.digests.includes(first.digest);
  const isSameDialogue = first.dialogue === dialogue;
  return request.isMarked ? isSameDialogue || (isSameInput && request.hasSessionId) : isSameDialogue && isSameInput;
}

const answeredOneOf =
  (questions: readonly string[]) =>
  ({ question }: Summary): boolean =>
    question !== undefined && questions.includes(question);

/** Only a hop's first write is known before anything starts. Where that says little, the confirm screen names the order. */
function sameOrder(chains: readonly Chain[], position: Position, order: Order): Chain | undefined {
  const isSameQuestion = answeredOneOf(order.questions);
  if (!order.isKnownByInput) {
    const chain = unknownToCaller(chains, position, isSameQuestion);
    const isOrder = chain?.some(isWaiting) || chain?.slice(1).some(({ digest, state }) => digest && state !== 'failed');
    return isOrder ? chain : undefined;
  }
  const isSameWrite = ({ digest }: Summary): boolean => order.digests.includes(digest);
  const last = chains.find((chain) => isSameWrite(chain[0]) && didSomething(chain));
  // A write with no input may only have prepared for the next one, as a reservation does for any order.
  const onlyPrepares = !order.hasInput && order.questions.length > 0 && last?.[0].question && last[1]?.digest;
  return unknownToCaller(chains, position, (write) => isSameWrite(write) && (!onlyPrepares || isSameQuestion(write)));
}

const didSomething = (chain: Chain): boolean => chain.some(({ state }) => state !== 'failed');

/** A hop that matches and did something, if its caller may not know how it stands: the last if it is recent, or an unsettled one. */
function unknownToCaller(
  chains: readonly Chain[],
  position: Position,
  matches: (write: Summary) => boolean,
): Chain | undefined {
  const { repeatSince, justRead } = position;
  const made = chains.filter((chain) => matches(chain[0]) && didSomething(chain));
  const [last] = made;
  if (!last || repeatSince === undefined) return undefined;
  if (last[0].begunAt > repeatSince && !callerKnows(last, position)) return last;
  // One question is enough.
  if (justRead?.write === last[0].id && callerKnows(last, position)) return undefined;
  const open = made.find((chain) => !chain.every(isSettled));
  return open && !callerKnows(open, position) ? open : undefined;
}

/** A caller knows how writes stand once they have answered a screen that said so. */
function callerKnows(chain: Chain, { justRead, known, startedAt, dialogue }: Position): boolean {
  const [{ id, seenAt = Infinity, begunAt, dialogue: madeIn }] = chain;
  if (justRead?.write === id && (justRead.isKnown || !chain.every(isSettled))) return true;
  // To get here in the same dialogue, they have answered the screen that followed them.
  if (madeIn === dialogue && !chain.some(({ isLate }) => isLate)) return true;
  // Whatever they read, it has been overtaken by events.
  if (!chain.every(isSettled)) return false;
  // A request of a dialogue that the caller has left may come late, and was typed before they saw anything.
  // So what was read since this dialogue began counts only as far as its own session has it.
  return seenAt <= startedAt || (begunAt <= startedAt && known.includes(id));
}
