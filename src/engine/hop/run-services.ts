import { MAX_SERVICES_PER_HOP } from '../dialogue/dialogue.js';
import { FlowFault } from '../dialogue/flow-fault.js';
import type { WaitingService } from '../dialogue/flow-tree.js';
import { Overtaken } from '../records/session.js';
import type { BegunInJournal, BegunWrite } from '../records/session-record.js';
import { withPart } from '../records/session-record.js';
import { nextWriteId, originOf, uuidFrom } from '../records/write-id.js';
import { callService } from '../runtime/flow-host.js';
import type { ServiceDefinition } from '../services/service.js';
import { withFields } from '../with-fields.js';
import type { FlowEntry } from '../writes/flow-entry.js';
import { changed, leased, saveEntry } from '../writes/flow-entry.js';
import { isJournalled, keyOf, mayRunAgain, newEntry } from '../writes/new-entry.js';
import { answered } from '../writes/open-question.js';
import { timeFor } from '../writes/try-write.js';
import { runFor, runWrite } from './await-write.js';
import type { Order } from './earlier-writes.js';
import type { HopContext, Move } from './hop-context.js';
import { overrule } from './overrule.js';
import { askFirst } from './question.js';
import { orderOf, readJournal, writesOf } from './read-journal.js';
import { keepAnswers, saveSession } from './store-reply.js';
import { answering } from './waiting-questions.js';

/** Runs the services that a dialogue waits for. From its first write on, the journal takes the flow to its screen. */
export async function runServices(hop: HopContext, start: Move): Promise<Move> {
  const { session, deadline, trace } = hop;
  const { host, dialogue } = start;
  let move = start;
  for (let calls = 0, waiting = dialogue.waiting(); waiting; waiting = dialogue.waiting(), calls++) {
    if (calls === MAX_SERVICES_PER_HOP) {
      dialogue.fail(FlowFault.serviceLoop(waiting.state, MAX_SERVICES_PER_HOP));
      break;
    }
    // Even with no time left: only the journal can say that this step has done nothing.
    if (isJournalled(waiting.service)) return await startWrite(hop, move, waiting);
    if (dialogue.survey?.isReplacedBy(waiting.service) && !(await keepAnswers(hop, move))) break;
    const isCheck = waiting.service.kind === 'write' && deadline.forServices > 0;
    // A PIN check needs no journal. The session alone makes a repeated request count as one guess.
    const idempotencyKey = isCheck ? checkKey(hop, move, waiting, calls) : undefined;
    if (idempotencyKey) move = await saveBegun(hop, move, waiting, idempotencyKey);
    else if (session.isGuess) await session.confirm();
    if (dialogue.fault) break;
    const terms = { timeLeftMs: deadline.forServices, idempotencyKey, traces: trace.services };
    dialogue.settle(waiting, await callService(host, dialogue, waiting, terms));
  }
  return move;
}

function checkKey(hop: HopContext, { record }: Move, { path }: WaitingService, calls: number): string {
  return uuidFrom(`${writesOf(hop, { record }).dialogue} ${record.startedAt} ${record.moves} ${calls} ${path}`);
}

/** A hop's first write: not if the journal has it already, nor if the caller must be asked, and never off the record. */
async function startWrite(hop: HopContext, start: Move, waiting: WaitingService): Promise<Move> {
  const { service } = waiting;
  const order = orderOf(hop, start, waiting);
  const mayAsk = service.confirmRepeat !== false && !service.relays;
  const moment = { at: 'write', order, isChosen: isChosen(hop, start, service), mayAsk } as const;
  const id = nextWriteId(writesOf(hop, start));
  const key = keyOf(waiting, start.dialogue, id);
  let move = start;
  for (let tries = 0; hop.deadline.forReply > 0; tries++) {
    const { ruling, turn } = await readJournal(hop, move, moment, tries > 0);
    const overruled = await overrule(hop, move, ruling);
    if (overruled) return overruled;
    if (move.dialogue.started) move = await answering(hop, move, waiting);
    const stopped = move.overruled ? move : askFirst(hop, move, waiting, ruling);
    if (stopped) return stopped;
    move.dialogue.survey?.beforeWrite(move.dialogue.tree, service);
    if (move.dialogue.survey && !(await keepAnswers(hop, move))) return move;

    // The session first: a hang-up or a redial that got there before must stop the write.
    if (tries === 0) move = await saveBegun(hop, move, waiting, key, { id, turn });
    if (move.dialogue.fault) return move;
    const serviceMs = timeToWrite(hop, move, waiting);
    const end = performance.now() + serviceMs;
    const write = await enterWrite(hop, move, waiting, { order, turn, key, serviceMs });
    if (write) return await runWrite(hop, move, waiting, write, end - performance.now());
  }
  throw new Error("The phone's journal stayed busy until the deadline.");
}

function isChosen({ incoming }: HopContext, move: Move, service: ServiceDefinition): boolean {
  const { record, dialogue, isAskedAgain } = move;
  const { answered, consent } = dialogue;
  if (isAskedAgain || (consent && consent.key === undefined) || answered?.kind === 'confirm') return true;
  // Behind a menu key, a plain promise is most often a read, whose last result would be stale.
  if (service.isAssumed) return answered?.kind === 'secret' && !answered.isProof;
  // A dial under the id of the dialogue before may be a very late copy of its dial.
  const mayBeLateDial = record.moves === 0 && record.copies.replaces && incoming.sessionId !== undefined;
  return Boolean(mayBeLateDial) || (answered !== undefined && answered.kind !== 'entry' && answered.kind !== 'text');
}

/** What the hop has left. In a dialogue that has written before, this may be the refund, so it always gets its time. */
function timeToWrite(hop: HopContext, { record, written, host }: Move, waiting: WaitingService): number {
  const mayFollowWrite = (written?.made ?? record.writes.made)?.count && hop.deadline.forReply > 0;
  return mayFollowWrite ? timeFor(runFor(hop, host), waiting) : hop.deadline.forServices;
}

/**
 * Stores the dialogue as it waits for a write, so that no other request can move it meanwhile. A dialogue that cannot
 * be stored has a fault afterwards.
 */
export async function saveBegun(
  hop: HopContext,
  move: Move,
  { service, path }: WaitingService,
  idempotencyKey: string,
  inJournal?: Pick<BegunInJournal, 'id' | 'turn'>,
): Promise<Move> {
  const { runtime, deadline } = hop;
  const { dialogue, record, mark, host } = move;
  const state = dialogue.save();
  if (dialogue.fault) return move;
  const wrote = dialogue.wroteResumably || (dialogue.isResumable() && inJournal !== undefined) || undefined;
  const until = host.scope.now + runtime.expiry.resumeMs;
  const isResumable = wrote || (dialogue.isResumable() && !record.resume.redial);
  const begun: BegunWrite = {
    path,
    idempotencyKey,
    leaseUntil: Math.ceil(runtime.now() + deadline.forLease),
    request: mark,
    mayRunAgain: mayRunAgain(runtime, service),
    resumable: wrote,
    ...(inJournal ? { kind: 'journalled', ...inJournal } : { kind: 'check' }),
  };
  const waitingRecord = withFields(record, {
    dialogue: state,
    writes: withFields(record.writes, { begun }),
    resume: withFields(record.resume, { resumable: isResumable ? { until, lastWrite: wrote && {} } : undefined }),
  });
  const { pointed } = (await saveSession(hop, waitingRecord)).resume;
  return pointed === record.resume.pointed ? move : { ...move, record: withPart(record, 'resume', { pointed }) };
}

interface NewWrite {
  readonly order: Order;
  readonly turn: number;
  readonly key: string;
  /** The time that its lease allows for. Without it, the entry is due at once. */
  readonly serviceMs?: number;
}

/** Puts a hop's first write in the journal. Undefined if another hop of this phone has just put one there, or
 * the question that it answers has changed. */
export function enterWrite(
  hop: HopContext,
  move: Move,
  waiting: WaitingService,
  { order, turn, key, serviceMs }: NewWrite,
): Promise<FlowEntry | undefined> {
  const { runtime, session, deadline } = hop;
  const { dialogue, count } = writesOf(hop, move);
  const { question, made } = move.answers ?? {};
  const write = newEntry(runtime, move.dialogue, waiting, {
    dialogue,
    count,
    turn,
    step: 0,
    key,
    origin: originOf(session.key, move.mark.hash),
    digest: order.digests[0] ?? '',
    question: order.questions[0],
    source: move.host.source,
    sessionKey: session.key,
    loop: question?.checkpoint.loop,
    isOfChangedCode: made !== undefined,
  });
  const now = runtime.now();
  const due = serviceMs === undefined ? changed(write, { dueAt: now }) : leased(write, now, serviceMs);
  const beside = question && answered(question, now);
  return saveEntry(runtime, due, { beside, patienceMs: deadline.forServices }).catch((error) => {
    if (error instanceof Overtaken) return undefined;
    throw error;
  });
}
