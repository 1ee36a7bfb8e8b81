import { glance } from '../hop/earlier-writes.js';
import type { HopContext } from '../hop/hop-context.js';
import { newsOf } from '../journal/news.js';
import type { SessionRecord } from '../session/session-record.js';

/** An earlier session, with what the journal has learnt of its last write since its last screen. */
export async function withLatestResult(hop: HopContext, record: SessionRecord): Promise<SessionRecord> {
  const { journal, keyring, program } = hop.runtime;
  const { resumable, dialogue } = record;
  if (!resumable?.tells || resumable.tells.isKnown) return record;
  const chain = await glance(hop, journal.chain(resumable.tells.entry));
  const news = chain?.length ? newsOf(keyring, chain) : undefined;
  if (!news?.isKnown) return record;
  const say = program.languages.say(program.languages.choose(dialogue.language));
  const result = news.result.text ?? say(news.didNothing ? 'workFailed' : 'workDone');
  const told = dialogue.closing === undefined ? { notice: { text: result, page: 0 } } : { closing: result };
  return {
    ...record,
    resumable: { ...resumable, result, tells: { ...resumable.tells, isKnown: true } },
    dialogue: { ...dialogue, page: undefined, ...told },
  };
}
