import { isAskingAgain } from '../dialogue/ask-again.js';
import type { Dialogue } from '../dialogue/dialogue.js';
import type { SessionRecord } from '../records/session-record.js';
import { Scene } from '../runtime/flow-host.js';
import { rawRequest } from '../runtime/raw-request.js';
import { withFields } from '../with-fields.js';
import type { HopContext } from './hop-context.js';

export function sceneOf(hop: HopContext, { caller, moves, dialogue }: SessionRecord): Scene {
  const { runtime, channel, incoming, log } = hop;
  const { phone, sessionId } = incoming;
  const setting = { caller: withFields(caller, { phone }), channel, sessionId, first: moves === 0 };
  const scene = new Scene(runtime, setting, log, dialogue.language);
  scene.set(rawRequest, hop.rawRequest);
  return scene;
}

/** The session's dialogue, running: the app's own, or a question that the framework has put before it. */
export function reopen(scene: Scene, { redial, dialogue }: SessionRecord): Dialogue {
  const { resumeOffer, askAgain } = scene.runtime.program;
  if (redial?.offer) return scene.open(resumeOffer, dialogue, redial.offer);
  return scene.open((isAskingAgain(dialogue) && askAgain) || scene.machine, dialogue);
}

/** A dialogue that only has this to say. What a redial may be told still depends on the caller's PINs and secrets. */
export function closedWith(scene: Scene, { dialogue }: SessionRecord, closing: string): Dialogue {
  const { language, passed, prompts, confided } = dialogue;
  return scene.open(undefined, { closing, language, passed, prompts, confided });
}
