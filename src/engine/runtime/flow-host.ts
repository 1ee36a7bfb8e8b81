import type { AnyStateMachine } from 'xstate';
import { Dialogue } from '../dialogue/dialogue.js';
import type { DialogueState } from '../dialogue/dialogue-state.js';
import type { WaitingService } from '../dialogue/flow-tree.js';
import { listsNear } from '../dialogue/history.js';
import type { DialogueOptions } from '../dialogue/make-view.js';
import type { Reply } from '../gateway/exchange.js';
import type { Log } from '../log.js';
import { KeptLists } from '../records/kept-lists.js';
import type { DialogueSource } from '../records/opened-entry.js';
import type { HopValue, Scope } from '../scope.js';
import { sealerFor } from '../secret.js';
import { type Outcome, outcomeKind, ServiceTimeoutError } from '../services/outcome.js';
import { runService } from '../services/run-service.js';
import type { ServiceTrace } from './hop-report.js';
import { type MiddlewareHop, runMiddleware } from './middleware.js';
import { rawRequest, withoutEntries } from './raw-request.js';
import type { DurableRun, Runtime } from './runtime.js';

/** What one hop's dialogues and services run in. */
export class FlowHost {
  readonly scope: Scope;
  readonly lists: KeptLists;
  readonly #values = new Map<HopValue<unknown>, unknown>();

  #isInMiddleware = false;
  /** See `DialogueOptions.hasHad`. */
  hasHad: DialogueOptions['hasHad'];

  constructor(
    readonly runtime: Runtime,
    readonly source: DialogueSource,
    readonly log: Log,
    language: string | undefined,
  ) {
    const { seal, reveal } = sealerFor(runtime.keyring, source.caller.phone);
    this.lists = new KeptLists(runtime);
    this.scope = {
      lists: this.lists,
      source,
      caller: source.caller,
      now: runtime.now(),
      language: runtime.program.languages.choose(language),
      get: <T>(value: HopValue<T>) => (this.#values.has(value) ? (this.#values.get(value) as T) : value.fallback),
      seal,
      reveal,
    };
  }

  readonly set = <T>(value: HopValue<T>, to: T): void => void this.#values.set(value, to);

  /** The parent machine of the code that was dialled. Undefined if that is no longer served. */
  get machine(): AnyStateMachine | undefined {
    const { program, forwarding } = this.runtime;
    return program.machines.get(this.source.caller.serviceCode) ?? forwarding?.machine;
  }

  /** The machine that runs a dialogue of the app's. */
  machineOf({ started }: DialogueState): AnyStateMachine | undefined {
    return started ? this.runtime.program.started.get(started.flow) : this.machine;
  }

  open(machine: AnyStateMachine | undefined, state: DialogueState, input?: unknown): Dialogue {
    const { languages, inspect } = this.runtime.program;
    // An inspector must see each dialogue's own actors.
    const spares = inspect ? undefined : this.runtime.spares;
    const { source, runtime, hasHad } = this;
    let { scope } = this;
    let { navigation } = runtime.program;
    if (state.started) {
      navigation = { ...navigation, home: false };
      // Its question outlasts the lists that a session store keeps.
      scope = { ...scope, lists: undefined };
    }
    const maxBytes = runtime.maxSessionBytes;
    return new Dialogue(
      { machine, input, navigation, languages, inspect, spares, size: source.channel, scope, maxBytes, hasHad },
      state,
    );
  }

  /** Fetches the long lists that a dialogue shows, or would after Back. Undefined if there are none. */
  prepare(state: DialogueState): Promise<void> | undefined {
    const ids = listsNear(state);
    return ids.length > 0 ? this.lists.load(ids) : undefined;
  }

  /** Runs `core` inside the app's middleware, unless this hop is there already. It gets the closing text if a middleware gave one. */
  around(core: (closing?: string) => Promise<Reply>): Promise<Reply> {
    const { program, container } = this.runtime;
    if (program.middleware.length === 0 || this.#isInMiddleware) return core();
    this.#isInMiddleware = true;
    const { channel, sessionId, first } = this.source;
    const { caller, now, language, get } = this.scope;
    const request = (): ReturnType<MiddlewareHop['request']> => {
      const came = get(rawRequest);
      return came && withoutEntries(came.gateway, came.incoming, came.values());
    };
    return runMiddleware(
      program.middleware,
      {
        caller,
        now,
        language,
        get,
        set: this.set,
        use: container.use,
        gateway: channel.name,
        sessionId,
        first,
        request,
      },
      core,
      (err) => this.log.error({ err }, 'middleware failed after the reply was stored'),
    );
  }
}

export interface CallTerms extends Omit<DurableRun, 'service' | 'input' | 'scope' | 'container'> {
  /** Gets a line about the call. */
  readonly traces?: ServiceTrace[];
}

/** Runs the service that a dialogue waits for, and logs anything but a success. It never rejects. */
export async function callService(
  { runtime, log }: FlowHost,
  { scope }: Dialogue,
  { service, input, state }: Pick<WaitingService, 'service' | 'input' | 'state'>,
  terms: CallTerms,
): Promise<Outcome> {
  const start = performance.now();
  const run = (service.durable && runtime.durableJobs?.run) || runService;
  runtime.inFlight.service++;
  const outcome =
    terms.timeLeftMs > 0 || service.concludes
      ? await run({ service, input, scope, container: runtime.container, ...terms })
      : { error: new ServiceTimeoutError(`No time was left to start "${service.name}".`) };
  runtime.inFlight.service--;
  const kind = outcomeKind(outcome);
  terms.traces?.push({ service: service.name, kind: service.kind, outcome: kind, ms: performance.now() - start });
  if ('output' in outcome) return outcome;
  const fields = { service: service.name, state, outcome: kind, idempotencyKey: terms.idempotencyKey };
  if (kind === 'pending') log.info(fields, 'service goes on after the hop');
  else log.warn({ ...fields, err: outcome.error }, 'service did not succeed');
  return outcome;
}
