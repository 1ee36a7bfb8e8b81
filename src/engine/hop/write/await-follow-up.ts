import type { Written } from '../../records/landing.js';
import { Overtaken } from '../../records/session.js';
import type { Scene } from '../../runtime/flow-host.js';
import { followWrite, type Performed, type Run } from '../../writes/follow-write.js';
import { about, type Held } from '../../writes/held.js';
import type { HopContext } from '../hop-context.js';
import { closedWith } from '../hop-scene.js';
import type { Progress } from '../progress.js';

export function runFor({ deadline, trace }: HopContext, scene: Scene): Run {
  return {
    scene,
    traces: trace.services,
    hopTimeLeftMs: () => deadline.forServices,
    isAwaited: () => deadline.forFollowUp > 0,
  };
}

/** Resolves with undefined when the hop can wait no longer. The work then goes on without it. */
export function whileHopWaits<T>(hop: HopContext, held: Held, work: Promise<T>): Promise<T | undefined> {
  hop.runtime.tasks.track(work);
  return new Promise((resolve, reject) => {
    const timer = setTimeout(
      () => {
        hop.log.warn(about(held), 'the hop has run out of time after a write; its flow goes on');
        resolve(undefined);
        work.catch((err) => {
          if (!(err instanceof Overtaken)) hop.log.error({ ...about(held), err }, 'could not record a write');
        });
      },
      Math.max(Math.ceil(hop.deadline.forFollowUp), 0),
    );
    work.finally(() => clearTimeout(timer)).then(resolve, reject);
  });
}

/** The flow at its next screen, or else a dialogue that says that the request could not be confirmed. */
export async function awaitFollowUp(
  hop: HopContext,
  progress: Progress,
  run: Run,
  held: Held,
  performed: Promise<Performed>,
): Promise<Progress> {
  const following = performed.then((start) => followWrite(run, start, progress.dialogue));
  const landing = await whileHopWaits(hop, held, following);
  return landing ? { ...progress, written: landing.written } : unconfirmed(hop, progress, writtenBy(held));
}

export function writtenBy({ entry, checkpoint }: Held): Written {
  return { entry: checkpoint.first, writes: { dialogue: entry.dialogue, count: checkpoint.writes }, isKnown: false };
}

export function unconfirmed({ session }: HopContext, progress: Progress, written: Written | undefined): Progress {
  const { scene, record, dialogue } = progress;
  const closed = closedWith(scene, record, dialogue.scope.say('outcomeUnknown'));
  return { ...progress, written, dialogue: closed, record: { ...record, begun: session.record?.begun } };
}
