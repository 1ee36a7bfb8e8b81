import type { Dialogue } from '../dialogue/dialogue.js';
import { callerPartOf, type DialogueState } from '../dialogue/dialogue-state.js';
import type { Channel, Incoming } from '../gateway/exchange.js';
import type { Log } from '../log.js';
import type { HopWrites, NextScreen } from '../records/next-screen.js';
import type { Session } from '../records/session.js';
import type { Mark, Resumable, SessionRecord, ShownResult } from '../records/session-record.js';
import { isAskingAgain } from '../runtime/ask-again.js';
import type { Deadline } from '../runtime/deadline.js';
import { FlowHost } from '../runtime/flow-host.js';
import type { Trace } from '../runtime/hop-report.js';
import { isOfferingQuestions, type OfferedQuestion, type Offering } from '../runtime/offers.js';
import type { RawRequest } from '../runtime/raw-request.js';
import { rawRequest } from '../runtime/raw-request.js';
import type { Runtime } from '../runtime/runtime.js';
import { withFields } from '../with-fields.js';
import type { FlowEntry } from '../writes/flow-entry.js';
import type { MadeWrite } from '../writes/hold.js';
import type { Handling } from './copies.js';

/** One request, and what it is answered with. */
export interface HopContext {
  readonly runtime: Runtime;
  readonly channel: Channel;
  readonly incoming: Incoming;
  readonly deadline: Deadline;
  readonly session: Session;
  readonly log: Log;
  readonly trace: Trace;
  readonly rawRequest: RawRequest | undefined;
}

/** A request that moves its dialogue, as far as it has come. Each step of `move.ts` takes one and returns the next. */
export interface Move {
  readonly host: FlowHost;
  /** Of the request that the move answers. */
  readonly mark: Mark;
  /** The id of the screen that the request answers. */
  readonly from: string | undefined;
  /** What the next save builds on. */
  readonly record: SessionRecord;
  readonly dialogue: Dialogue;
  /** The writes that this hop has made. */
  readonly written?: HopWrites;
  /** The journal has overruled the session, and the move goes no further. With a screen, that is the reply. */
  readonly overruled?: { readonly screen?: NextScreen };
  /** What the screen that the request answers told of. The caller has just read it. */
  readonly justRead?: ShownResult;
  /** What the screen to be sent tells of earlier writes. */
  readonly shows?: ShownResult;
  /** The entry, if past dialogues are kept and it may be part of them. */
  readonly said?: string;
  /** What the screen made of the entry. */
  readonly handling?: Handling;
  /** The caller has said Yes to the framework's own question before this write. */
  readonly isAskedAgain?: boolean;
  /** The result of an earlier session's write, which this hop shows. It is not known to be seen until the next. */
  readonly carried?: Resumable;
  /** The dialogue is an earlier one, taken up by a redial. */
  readonly resumed?: boolean;
  /** The question of a started flow that the hop's first write answers. `made` is as in `Run`. */
  readonly answers?: { readonly question: FlowEntry; readonly made?: readonly MadeWrite[] };
}

export function hostOf(hop: HopContext, { caller, moves, dialogue }: SessionRecord): FlowHost {
  const { runtime, channel, incoming, log } = hop;
  const { phone, sessionId } = incoming;
  const source = { caller: withFields(caller, { phone }), channel, sessionId, first: moves === 0 };
  const host = new FlowHost(runtime, source, log, dialogue.language);
  host.set(rawRequest, hop.rawRequest);
  return host;
}

/** With a `closing` text, the session's own dialogue is left aside. */
export function startMove(
  host: FlowHost,
  mark: Mark,
  record: SessionRecord,
  closing?: string,
  questions: readonly OfferedQuestion[] = [],
): Move {
  // A running dialogue changes the record's in place, so this is read first.
  const from = record.dialogue.closing === undefined ? record.dialogue.screen : undefined;
  const dialogue = closing === undefined ? reopen(host, record, questions) : closedWith(host, record, closing);
  return { host, mark, from, record, justRead: record.writes.onShow, dialogue };
}

/** The session's dialogue, running: the app's own, or a screen that the framework has put before it. */
function reopen(
  host: FlowHost,
  { resume: { redial }, dialogue }: SessionRecord,
  questions: readonly OfferedQuestion[],
): Dialogue {
  const { resumeOffer, askAgain, offerOfQuestions } = host.runtime.program;
  if (redial?.offer) return host.open(resumeOffer, dialogue, redial.offer);
  if (questions.length > 0) return openAtTop(host, dialogue, questions);
  const own = (isAskingAgain(dialogue) && askAgain) || (isOfferingQuestions(dialogue) && offerOfQuestions);
  return host.open(own || host.machineOf(dialogue), dialogue);
}

/** A dialogue that only has this to say. What a redial may be told still depends on the caller's PINs and secrets. */
export function closedWith(host: FlowHost, { dialogue }: SessionRecord, closing: string): Dialogue {
  return host.open(undefined, { ...callerPartOf(dialogue), closing });
}

/** The offer, behind the gate of the parent machine. With no questions it is the app's own dialogue. */
export function openAtTop(host: FlowHost, state: DialogueState, questions: readonly OfferedQuestion[]): Dialogue {
  if (questions.length === 0) return host.open(host.machine, state);
  const gate: string | undefined = host.machine?.config.meta?.pin;
  const offering: Offering = { questions, checks: gate ? [gate] : [] };
  return host.open(host.runtime.program.offerOfQuestions, state, offering);
}
