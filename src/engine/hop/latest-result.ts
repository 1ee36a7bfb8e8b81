import type { HopContext } from '../hop/hop-context.js';
import { glance } from '../hop/write/recent-writes.js';
import { mayRead, newsOf } from '../records/news.js';
import type { SessionRecord } from '../records/session-record.js';
import { nextWriteId } from '../records/write-id.js';

/** An earlier session that the store has taken back to before a write is over, and has that write's result to tell. */
export async function withForgottenWrite(hop: HopContext, record: SessionRecord): Promise<SessionRecord> {
  const { journal, program } = hop.runtime;
  const { resumable, dialogue, writes } = record;
  if (!resumable || !writes || !program.askAgain || dialogue.closing !== undefined) return record;
  const [first] = (await glance(hop, journal.chain(nextWriteId(writes)))) ?? [];
  if (!first) return record;
  const { language, passed, prompts, confided } = dialogue;
  const closing = program.languages.say(program.languages.choose(language))('resultUnseen');
  return {
    ...record,
    resumable: { until: resumable.until, wrote: true, tells: { entry: first.id, isKnown: false } },
    dialogue: { closing, language, passed, prompts, confided },
  };
}

/** An earlier session, with what the journal has learnt of its last write since its last screen. */
export async function withLatestResult(hop: HopContext, record: SessionRecord): Promise<SessionRecord> {
  const { journal, keyring, program } = hop.runtime;
  const { resumable, dialogue } = record;
  if (!resumable?.tells || resumable.tells.isKnown) return record;
  const chain = await glance(hop, journal.chain(resumable.tells.entry));
  const news = chain?.length ? newsOf(keyring, chain) : undefined;
  if (!news?.isKnown) return record;
  const say = program.languages.say(program.languages.choose(dialogue.language));
  // The session may be from before the PIN or secret that the result was behind.
  const text = mayRead(news.result, dialogue.passed) || dialogue.confided ? news.result.text : undefined;
  const result = text ?? say(news.didNothing ? 'workFailed' : 'workDone');
  const told = dialogue.closing === undefined ? { notice: { text: result, page: 0 } } : { closing: result };
  return {
    ...record,
    resumable: { ...resumable, result, tells: { ...resumable.tells, isKnown: true } },
    dialogue: { ...dialogue, page: undefined, ...told },
  };
}
