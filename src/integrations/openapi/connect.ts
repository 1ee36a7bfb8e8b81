import type { Connection, ConnectionContext } from '../../engine/services/connection.js';
import { dependency, type Use } from '../../engine/services/dependency.js';
import { markNoEffect } from '../../engine/services/doubt.js';
import { checkRefusals } from '../../engine/services/refusal.js';
import { type Service, type ServiceDefinition, toService, type WriteCall } from '../../engine/services/service.js';
import { isOnThisMachine } from '../http/this-machine.js';
import { baseUrl } from './base-url.js';
import type { ApiDocument } from './document.js';
import { asWholeWrite, doubtAfterWrites } from './effects.js';
import { formatRequest, prepareChecks, type Target } from './format-request.js';
import { createLink, type Link } from './link.js';
import {
  type ApiCall,
  type ApiInput,
  type ApiOptions,
  type ApiResult,
  checkApiOptions,
  checkOperationOptions,
  type FormattedRequest,
  type OperationOptions,
  type Settings,
  settingsOf,
} from './options.js';
import { kindOf, perform } from './perform.js';
import { resultSamples } from './samples.js';
import { revealed } from './secret-fields.js';

/** What `starhash types` writes for each operation. */
export interface OperationType {
  readonly input: ApiInput | undefined;
  readonly payload: unknown;
}

export type AnyOperations = Record<string, OperationType>;

type InputOf<Type> = Type extends { input: infer Input } ? OrUndocumented<Input> : never;
type OrUndocumented<Input> = Input extends object ? Input & Pick<ApiInput, 'undocumentedBody'> : Input;
type ResultOf<Type> = ApiResult<Type extends { payload: infer Payload } ? Payload : never>;

/** A connection to an HTTP API, as `openApi` or `httpApi` makes it. Its operations are services. */
export interface Api<Operations = AnyOperations>
  extends Required<Pick<Connection, 'init' | 'stop' | 'health'>>,
    Pick<Connection, 'name' | 'logLevel' | 'isStandIn'> {
  /** The operation as a service. Each call gives the same one, so its options need stating only once. */
  operation<Id extends keyof Operations & string>(
    id: Id,
    options?: OperationOptions<InputOf<Operations[Id]>, ResultOf<Operations[Id]>>,
  ): Service<InputOf<Operations[Id]>, ResultOf<Operations[Id]>, WriteCall>;
  /** The ids whose full name, such as `bank.getBalance`, holds this text or matches this expression. */
  select(pattern?: string | RegExp): (keyof Operations & string)[];
  /** Formats a request, without credentials, and does not send it. With `call`, the app's environment applies. */
  request<Id extends keyof Operations & string>(
    id: Id,
    input?: InputOf<Operations[Id]>,
    call?: ApiCall,
  ): FormattedRequest;
  /** Calls an operation from a service or a job of your own. */
  send<Id extends keyof Operations & string>(
    id: Id,
    input: InputOf<Operations[Id]>,
    call: ApiCall,
  ): Promise<ResultOf<Operations[Id]>>;
}

const SAMPLE_KEY = '00000000-0000-4000-8000-000000000000';

interface Entry {
  readonly target: Target;
  readonly service: Service<ApiInput | undefined, ApiResult, WriteCall>;
  options?: OperationOptions;
}

const outline = (options: object): string =>
  JSON.stringify(options, (_, value) => (typeof value === 'function' ? String(value) : value));

/** The connection for a document. `find` throws for an id that it does not know. */
export function connect<Operations>(
  name: string,
  document: ApiDocument,
  options: ApiOptions,
  find: (id: string) => Omit<Target, 'name' | 'document'>,
): Api<Operations> {
  if (!name) throw new Error('An API needs a name: openApi("bank", document).');
  checkApiOptions(name, options);
  const settingsWith = (environment: ConnectionContext['environment'], use?: Use): Settings => {
    const url = typeof options.url === 'function' ? use && options.url(use) : options.url;
    return settingsOf(name, { ...options, url }, environment, Object.keys(document.securitySchemes));
  };
  const state = dependency<{ link?: Link; isStopped?: boolean }>(`api ${name}`, () => ({}), {
    close: ({ link }) => link?.client.close(),
  });
  const linkOf = (use: Use): Link => {
    const held = use(state);
    if (held.isStopped) throw markNoEffect(new Error(`The connection "${name}" is stopped.`));
    held.link ??= createLink(name, settingsWith({}, use), use);
    return held.link;
  };
  const targetOf = (id: string): Target => ({ ...find(id), document, name: `${name}.${id}` });
  const entries = new Map<string, Entry>();

  const definitionOf = (
    target: Target,
    chosen: OperationOptions,
  ): ServiceDefinition<ApiInput | undefined, ApiResult> => {
    const documented = (): ApiResult[] =>
      resultSamples(target.operation).map((each) =>
        chosen.returnKey ? { ...each, idempotencyKey: SAMPLE_KEY } : each,
      );
    const { timeoutMs, idempotent, idempotencyKey, durable, samples = documented } = chosen;
    const kind = kindOf(target, chosen);
    if (chosen.cache && kind === 'write') {
      throw new Error(`${target.name} is a write, so it cannot be cached. If it changes nothing, add kind: 'read'.`);
    }
    if (chosen.refused && kind === 'read') {
      throw new Error(
        `${target.name} is a read, so \`refused\` has no use. If it changes something, add kind: 'write'.`,
      );
    }
    checkOperationOptions(target.name, kind, chosen);
    checkRefusals(target.name, chosen.refused);
    const run = (input: ApiInput | undefined, call: WriteCall): Promise<ApiResult> =>
      perform(linkOf(call.use), target, chosen, input, call);
    return {
      kind,
      name: target.name,
      timeoutMs,
      idempotent,
      idempotencyKey,
      refused: chosen.refused,
      lookUp: chosen.lookUp,
      tellBySms: chosen.tellBySms,
      confirmRepeat: chosen.confirmRepeat,
      durable,
      samples: typeof samples === 'function' ? samples : () => samples,
      errors: chosen.errors,
      checkInput(given, call) {
        const { input } = revealed(target.name, given, call);
        // Only the input is in question, and the environment may yet give the host.
        const settings = { ...settingsWith({}), url: 'http://localhost' };
        const idempotencyKey = kind === 'write' ? crypto.randomUUID() : undefined;
        formatRequest(target, input, settings, { contentType: chosen.contentType, idempotencyKey });
      },
      run: kind === 'write' ? (input, call) => asWholeWrite(() => run(input, call)) : run,
    };
  };

  const api: Api = {
    name,
    logLevel: options.logLevel,
    async init({ use, environment, log }) {
      const held = use(state);
      const earlier = held.isStopped ? undefined : held.link;
      const link = createLink(name, settingsWith(environment, use), use, log);
      Object.assign(held, { link, isStopped: false });
      await earlier?.client.close();
      for (const { target } of entries.values()) prepareChecks(target);
      if (document.operations.some((operation) => !baseUrl(document, operation, link.settings))) {
        log.warn({}, `No host is known for the API "${name}". Set its url.`);
      }
    },
    stop: ({ use }) => Object.assign(use(state), { isStopped: true }).link?.client.close(),
    health: ({ use }) => (use(state).link?.breaker.isOpen ? 'down' : 'ready'),
    isStandIn({ use, environment }) {
      const settings = settingsWith(environment, use);
      const urls = [settings.url, ...document.operations.map((operation) => baseUrl(document, operation, settings))];
      return urls.every((url) => !url || isOnThisMachine(url));
    },
    operation(id, chosen) {
      const target = { ...targetOf(id), ...(chosen?.name && { name: `${name}.${chosen.name}` }) };
      const entry = entries.get(target.name) ?? { target, service: toService(definitionOf(target, {})) };
      entries.set(target.name, entry);
      if (chosen && entry.options && outline(chosen) !== outline(entry.options)) {
        throw new Error(`${target.name} already has other options. State them once, or give these a \`name\`.`);
      }
      // Set in place, so that it does not matter which module asks for the service first.
      if (chosen) Object.assign(entry.service.service, definitionOf(target, chosen));
      entry.options = chosen ?? entry.options;
      return entry.service;
    },
    select: (pattern = '') =>
      document.operations
        .map(({ id }) => id)
        .filter((id) =>
          typeof pattern === 'string' ? `${name}.${id}`.includes(pattern) : `${name}.${id}`.search(pattern) >= 0,
        ),
    request(id, given, call) {
      const target = targetOf(id);
      const { input } = revealed(target.name, given, call);
      const chosen = entries.get(target.name)?.options ?? {};
      const idempotencyKey = kindOf(target, chosen) === 'write' ? call?.idempotencyKey : undefined;
      const settings = call ? linkOf(call.use).settings : settingsWith({});
      return formatRequest(target, input, settings, { contentType: chosen.contentType, idempotencyKey });
    },
    send: (id, input, call) =>
      doubtAfterWrites(call, () => {
        const target = targetOf(id);
        return perform(linkOf(call.use), target, entries.get(target.name)?.options ?? {}, input, call);
      }),
  };
  // The types come from the same document that each request is checked against.
  return api as Api<Operations>;
}
