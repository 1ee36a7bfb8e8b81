import { listChain, listWrites, type WriteFilter } from '../../db/journal/list-writes.js';
import { maskPhone } from '../../engine/log.js';
import type { JournalEntry } from '../../engine/records/journal-entry.js';
import {
  cancelByHand,
  claimByHand,
  type Settlement,
  type SettleProblem,
  settleByHand,
} from '../../engine/writes/settle-by-hand.js';
import { international } from '../api/international.js';
import type { ApiRequest, Handlers } from '../api/served-api.js';
import { ApiError } from '../http/api-error.js';
import { countOf } from '../instance/blocked-flows.js';
import type { Instance } from '../instance/open-instance.js';
import { type WriteView, writeView } from './write-view.js';

const REFUSALS: Readonly<Record<SettleProblem, readonly [status: number, error: string, message: string]>> = {
  'not-found': [404, 'write_not_found', 'No write has this id. Take one from GET /api/writes.'],
  'already-settled': [409, 'already_settled', 'This write is settled already. Read it again to see how, and by whom.'],
  'already-claimed': [409, 'already_claimed', 'Another operator has claimed this write. Read it again to see who.'],
  'in-progress': [
    409,
    'write_in_progress',
    'A server is working on this write, or is about to carry its flow on. Read it again in a few seconds, and try then if it still needs it.',
  ],
  'job-unfinished': [
    409,
    'job_unfinished',
    'The job of this write has not ended, and may still do it. Wait for it, or retry it if GET /api/jobs lists it as failed.',
  ],
  'other-outcome': [
    409,
    'other_outcome',
    'The outcome of this write is known, and is not the one you gave. Send its own outcome, and say the rest in the note.',
  ],
  'not-waiting': [
    409,
    'not_waiting',
    'Only a write in the state `waiting` can be cancelled. Claim or settle any other.',
  ],
  'cannot-carry-on': [
    409,
    'cannot_carry_on',
    'The flow no longer waits at this write. Do what is left by hand, then settle it without carryOn.',
  ],
};

const refusal = (problem: SettleProblem): ApiError => new ApiError(...REFUSALS[problem]);

const nameOf = (user: ApiRequest['user']): string => user?.username ?? user?.userId ?? 'anonymous';

const masked = (write: WriteView): WriteView => ({ ...write, phone: maskPhone(write.phone) });

export function writeHandlers({
  runtime,
  storage: { db },
  settings: { SESSION_KEY_PREFIX: app },
  blockedFlows,
}: Instance): Handlers {
  async function find(id: string): Promise<{ write: WriteView; chain: WriteView[] }> {
    const chain = (await listChain(db, app, id)).map((row) => writeView(runtime.keyring, row));
    const write = chain.find((each) => each.id === id);
    if (!write) throw refusal('not-found');
    return { write, chain };
  }

  async function change(id: string, byHand: () => Promise<JournalEntry | SettleProblem>): Promise<WriteView> {
    const { unreadable } = (await find(id)).write;
    if (unreadable) throw new ApiError(409, 'write_unreadable', `This server cannot open the write. ${unreadable}`);
    const changed = await byHand();
    if (typeof changed === 'string') throw refusal(changed);
    return masked((await find(id)).write);
  }

  return {
    async listWrites({ params }: ApiRequest<WriteFilter>) {
      const phone = params.phone && international(params.phone);
      const { rows, count } = await listWrites(db, app, { ...params, phone });
      return { writes: rows.map((row) => masked(writeView(runtime.keyring, row))), count };
    },
    async getWrite({ params: { id } }: ApiRequest<{ id: string }>) {
      const { write, chain } = await find(id);
      return { ...write, chain };
    },
    settleWrite: ({ params: { id }, body, user }: ApiRequest<{ id: string }, Omit<Settlement, 'by'>>) =>
      change(id, async () => {
        // First, so that no crash can come between the two.
        for (const extension of runtime.extensions) await extension.beforeSettling?.(runtime.container.use, id);
        return settleByHand(runtime, id, { ...body, by: nameOf(user) });
      }),
    claimWrite: ({ params: { id }, user }: ApiRequest<{ id: string }>) =>
      change(id, () => claimByHand(runtime, id, nameOf(user))),
    cancelWrite: ({ params: { id }, user }: ApiRequest<{ id: string }>) =>
      change(id, () => cancelByHand(runtime, id, nameOf(user))),
    async listBlockedFlows() {
      const flows = await blockedFlows.read();
      return { flows, count: countOf(flows) };
    },
  };
}
