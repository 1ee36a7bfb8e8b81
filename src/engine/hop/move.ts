import type { Reply } from '../gateway/exchange.js';
import { resumedState } from '../resume/redial.js';
import { release } from '../resume/release.js';
import type { Scene } from '../scene/scene.js';
import type { Mark, SessionRecord } from '../session/session-record.js';
import type { HopContext } from './hop-context.js';
import { closedWith, reopen, sceneOf } from './hop-scene.js';
import { type Progress, startProgress } from './progress.js';
import { runServices } from './run-services.js';
import { storeProgress } from './store-reply.js';

export interface MoveInput {
  /** With none, the move starts a new dialogue. */
  readonly entry?: string;
  /** Entries that came with the dial. */
  readonly shortcut?: readonly string[];
  /** A line above the screen. */
  readonly notice?: string;
}

/** Moves a dialogue on by one hop: the entry, the services that follow, and the stored reply. */
export async function move(hop: HopContext, record: SessionRecord, mark: Mark, input: MoveInput): Promise<Reply> {
  const { middleware, inspect, languages } = hop.runtime.program;
  if (middleware.length > 0 || inspect) await hop.session.confirm();
  const scene = sceneOf(hop, record);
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
  { entry, shortcut = [], notice }: MoveInput,
): Promise<Progress> {
  // The caller has answered the screen that held the news of their last dialogue.
  const hasReadNews = stored.redial && !stored.redial.offer && entry !== undefined;
  if (hasReadNews) await release(hop, stored);
  const record = hasReadNews ? { ...stored, redial: undefined } : stored;

  let progress = startProgress(scene, mark, record, () => reopen(scene, record));
  if (entry !== undefined) progress.dialogue.enter(entry);
  if (progress.dialogue.waiting()) progress = await runServices(hop, progress);
  for (const typed of shortcut) {
    if (!progress.dialogue.enterAhead(typed)) break;
    progress = await runServices(hop, progress);
  }
  if (notice) progress.dialogue.scope.notify(notice);
  return record.redial?.offer && progress.dialogue.output ? await resume(hop, progress) : progress;
}

/** The offer to resume has been answered, so the app's own dialogue goes on or starts. */
async function resume(hop: HopContext, offered: Progress): Promise<Progress> {
  const { scene, record, dialogue: offer } = offered;
  const { state, resumable } = resumedState(await release(hop, record), offer);
  const resumed = state.flow !== undefined;
  const opened = { ...offered, record: { ...record, redial: undefined }, dialogue: scene.open(scene.machine, state) };
  const progress = await runServices(hop, opened);
  const { restarted, scope } = progress.dialogue;
  if (restarted && resumable) scope.notify(scope.say('resultUnseen'));
  return { ...progress, carried: resumable, resumed };
}
