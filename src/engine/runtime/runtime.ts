import type { AnyStateMachine } from 'xstate';
import type { SpareTrees } from '../dialogue/spare-trees.js';
import type { Log } from '../log.js';
import type { ListCache } from '../records/kept-lists.js';
import type { SessionKeeping } from '../records/session.js';
import type { Container } from '../services/container.js';
import type { Outcome } from '../services/outcome.js';
import type { ServiceRun } from '../services/run-service.js';
import type { PastScreen, Trace } from './hop-report.js';
import type { Program } from './program.js';

/** Service codes that other services answer. */
export interface Forwarding {
  /** The prepared parent machine of any such code. */
  readonly machine: AnyStateMachine;
  firstRegistered(codes: readonly string[]): Promise<string | undefined>;
}

import type { Journal } from '../records/journal.js';
import type { Tasks } from './tasks.js';

export interface DurableRun extends ServiceRun {
  /** The id of the journal entry that the job reports to. A read has none. */
  readonly write?: string;
  /** A result that comes now would be shown on a screen. So it is unless this is set. */
  isAwaited?(): boolean;
}

/** Does the work of durable services, as a provider does that of a deferred write. */
export interface DurableJobs {
  /** Queues the job unless its key has one, and waits for it as long as the hop can. It never rejects. */
  run(run: DurableRun): Promise<Outcome>;
  /** Undefined if there is no such job. It has no outcome until it has ended. */
  find(service: string, idempotencyKey: string): Promise<{ readonly outcome?: Outcome } | undefined>;
}

/** Everything that the hops of one app share. */
export interface Runtime extends SessionKeeping {
  readonly program: Program;
  readonly spares: SpareTrees;
  readonly listCache: ListCache;
  readonly container: Container;
  readonly log: Log;
  readonly journal: Journal;
  readonly writes: {
    /** How long after a hop's first write its flow may still start services by itself. */
    readonly followUpMs: number;
    /** How long a flow that no running release can take is held for one that can. */
    readonly holdMs: number;
    /** How long after a write the same one is asked about first. */
    readonly repeatMs: number;
  };
  readonly tasks: Tasks;
  /** Something in the journal has fallen due. */
  wakeWorker?(): void;
  /** Screens with `freshKeys` keep their plain ones, as in the model that a replay follows. */
  readonly hasPlainKeys?: boolean;
  readonly forwarding?: Forwarding;
  /** Counts a dial, and resolves with more than 0 if this phone has made too many. */
  limitDials?(phone: string): Promise<number>;
  /** Whether a dial that has waited this long for its turn shows that the instance is past its capacity. */
  isBusy?(waitedMs: number): boolean;
  /** Set while the service is closed to this phone. */
  maintenance?(phone: string): { readonly message?: string } | undefined;
  /** Without it, a durable service runs like any other. */
  readonly durableJobs?: DurableJobs;
  /** For a replay, whose script has one outcome for each write. */
  readonly triesWritesOnce?: boolean;
  /** Told of each screen once it is stored, if the app keeps past dialogues. */
  noteScreen?(screen: PastScreen): void;
  /** Told of every hop once it has its reply. It must be quick, and must not throw. */
  observe?(trace: Trace): void;
}
