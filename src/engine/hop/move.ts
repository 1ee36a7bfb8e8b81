import { isAskingAgain } from '../dialogue/ask-again.js';
import type { Doubts } from '../dialogue/consent.js';
import type { Reply } from '../gateway/exchange.js';
import { type Mark, replyAt, type SessionRecord } from '../records/session-record.js';
import type { Scene } from '../runtime/flow-host.js';
import type { Secret } from '../secret.js';
import type { HopContext } from './hop-context.js';
import { closedWith, reopen, sceneOf } from './hop-scene.js';
import { type Progress, startProgress } from './progress.js';
import { type RedialNews, resumedState } from './redial.js';
import { release } from './release.js';
import { runServices } from './run-services.js';
import { storeProgress } from './store-reply.js';
import { actOnVerdict, offerToKeep } from './write/answer-question.js';
import { catchUp, checkForgottenWrite } from './write/forgotten-writes.js';
import { mayHaveWritten, type Recalled, recall } from './write/lost-dialogue.js';
import { withNewsOfQuestion } from './write/same-order.js';

export interface MoveInput {
  /** With none, the move starts a new dialogue, or only adds a line to its screen. */
  readonly entry?: string | Secret;
  readonly doubts?: Doubts;
  /** An entry that is not applied unless the caller asks for that. */
  readonly withheld?: string;
  /** Entries that came with the dial. */
  readonly shortcut?: readonly string[];
  /** A line above the screen, about the last dialogue's write. */
  readonly news?: RedialNews;
}

/** Moves a dialogue on by one hop: the entry, the services that follow, and the stored reply. */
export async function move(hop: HopContext, record: SessionRecord, mark: Mark, input: MoveInput): Promise<Reply> {
  const { middleware, inspect, languages } = hop.runtime.program;
  if (middleware.length > 0 || inspect) await hop.session.confirm();
  const scene = sceneOf(hop, record);
  const loading = scene.prepare(record.dialogue);
  if (loading) await loading;
  return await scene.around(async (closing) => {
    const text = closing ?? (scene.machine ? undefined : languages.say(scene.scope.language)('unknownCode'));
    const progress =
      text === undefined
        ? await play(hop, scene, record, mark, input)
        : startProgress(scene, mark, record, () => closedWith(scene, record, text));
    return await storeProgress(hop, progress);
  });
}

async function play(
  hop: HopContext,
  scene: Scene,
  stored: SessionRecord,
  mark: Mark,
  { entry, doubts, withheld, shortcut = [], news }: MoveInput,
): Promise<Progress> {
  if (withheld !== undefined)
    return offerToKeep(
      hop,
      startProgress(scene, mark, stored, () => reopen(scene, stored)),
      withheld,
    );
  // The caller has answered the screen that held the news of their last dialogue.
  const hasReadNews = stored.redial && !stored.redial.offer && entry !== undefined;
  if (hasReadNews) await release(hop, stored);
  const isAsking = isAskingAgain(stored.dialogue);
  const known = hasReadNews ? { ...stored, redial: undefined } : stored;
  const isSuspect = typeof entry === 'string' && mayHaveWritten(hop, known, mark, entry);
  const { record, chain: made }: Recalled = isSuspect ? await recall(hop, known, mark) : { record: known };

  let progress = startProgress(scene, mark, record, () => reopen(scene, record));
  const { dialogue } = progress;
  const shown = (): string => replyAt(record, -1).text;
  if (entry !== undefined)
    dialogue.enter(typeof entry === 'string' ? entry : scene.scope.reveal(entry), { ...doubts, shown });
  // At a consent, it may be back at the very step that it took before, and then gets that step's reply.
  const isAtConsent = dialogue.answered?.kind === 'confirm' || dialogue.answered?.kind === 'secret';
  if (made && !(isAtConsent && dialogue.waiting())) return await catchUp(hop, progress, made);
  if (hop.runtime.noteScreen && typeof entry === 'string') progress = { ...progress, said: dialogue.said };
  if (record.heard)
    progress = { ...progress, handling: { answered: dialogue.answered, wasRefused: dialogue.refusedEntry } };
  if (progress.dialogue.waiting()) progress = await runServices(hop, progress);
  if (made && !progress.written) return await catchUp(hop, progress, made);
  for (const typed of shortcut) {
    if (!progress.dialogue.enterAhead(typed)) break;
    progress = await runServices(hop, progress);
  }
  if (news) {
    progress.dialogue.scope.notify(news.text);
    return { ...progress, tells: news.tells };
  }
  if (record.redial?.offer) return progress.dialogue.output ? await resume(hop, progress) : progress;
  if (isAsking) return progress.dialogue.output ? await actOnVerdict(hop, progress, doubts) : progress;
  if (entry === undefined)
    return progress.written || progress.tells ? progress : await withNewsOfQuestion(hop, progress);
  return progress.dialogue.answered ? await checkForgottenWrite(hop, progress) : progress;
}

/** The offer to resume has been answered, so the app's own dialogue goes on or starts. */
async function resume(hop: HopContext, offered: Progress): Promise<Progress> {
  const { scene, record, dialogue: offer } = offered;
  const earlier = await release(hop, record);
  const { state, resumable, tells } = resumedState(earlier, offer);
  const resumed = state.flow !== undefined;
  // It is the same dialogue, so its next write has the key that it would have had.
  const taken = { ...record, redial: undefined, dialogue: state, writes: resumed ? earlier?.writes : undefined };
  await scene.prepare(state);
  const progress = await runServices(hop, { ...offered, record: taken, dialogue: scene.open(scene.machine, state) });
  const { restarted, scope } = progress.dialogue;
  if (restarted && resumable) scope.notify(scope.say('resultUnseen'));
  return { ...progress, carried: resumable, resumed, tells: restarted ? undefined : tells };
}
