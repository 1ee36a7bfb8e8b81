import { Overtaken } from '../records/session.js';
import type { SessionRecord } from '../records/session-record.js';
import { withPart } from '../records/session-record.js';
import type { HopContext } from './hop-context.js';
import { newsInJournal, withNews } from './news.js';
import { ended } from './pointer.js';
import { glanceAtJournal } from './read-journal.js';
import { awaitOrTakeOver } from './take-over.js';

/** An earlier session, with what the journal has learnt since its last screen. `isReleased`: nothing can move it any more. */
export async function withLatestNews(
  hop: HopContext,
  record: SessionRecord,
  isReleased = false,
): Promise<SessionRecord> {
  const { keyring, program } = hop.runtime;
  const { resume, dialogue, writes } = record;
  const last = resume.resumable?.lastWrite?.result;
  const inDoubt = last && !last.isKnown ? last.write : undefined;
  // The store may have taken it back to before a write.
  const mayBeBehind = isReleased && writes.made !== undefined && dialogue.closing === undefined;
  if (!inDoubt && !mayBeBehind) return record;
  const { ruling } = await glanceAtJournal(hop, { record }, { at: 'redial', inDoubt, mayBeBehind });
  if (ruling.to !== 'tell') return record;
  const say = program.languages.say(program.languages.choose(dialogue.language));
  return withNews(record, newsInJournal(keyring, ruling.chain), ruling.isForgotten, say);
}

/**
 * Ends the session that the caller dropped out of, so that no late request can move it and only one redial gets it.
 * A write that it began is settled first. Undefined if it is gone, or another redial has it.
 */
export async function release(
  hop: HopContext,
  { resume: { redial }, startedAt }: SessionRecord,
): Promise<SessionRecord | undefined> {
  const earlier = hop.session.earlier(redial?.from ?? '');
  const releasedTo = `${hop.session.key} ${startedAt}`;
  for (let polls = 0; hop.deadline.forReply > 0; polls++) {
    const record = await earlier.loadKept();
    if (!record?.resume.resumable || (record.resume.releasedTo ?? releasedTo) !== releasedTo) return undefined;
    try {
      const { begun } = record.writes;
      if (!begun) {
        const released = withPart(ended(hop.runtime, earlier.key, record), 'resume', { releasedTo });
        return await withLatestNews(hop, await earlier.save(released), true);
      }
      await awaitOrTakeOver({ ...hop, session: earlier, rawRequest: undefined }, record, begun, polls);
    } catch (error) {
      if (!(error instanceof Overtaken)) throw error;
    }
  }
  throw new Error('The earlier session stayed busy until the deadline.');
}
