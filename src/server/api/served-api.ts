import type { IncomingHttpHeaders } from 'node:http';
import type { CookieOptions } from 'express';
import type { Use } from '../../engine/services/dependency.js';
import type { Authenticator, User } from '../auth/authenticator.js';
import type { Settings } from '../settings/settings.js';

/** A request that has passed its document's checks. A handler states the types that the document gives it. */
export interface ApiRequest<Params = Record<string, unknown>, Body = unknown> {
  readonly operationId: string;
  readonly method: string;
  /** Path, query, header and cookie parameters, by name. */
  readonly params: Params;
  readonly body: Body;
  /** The body as it came, for checking a signature. */
  readonly rawBody: Buffer;
  readonly headers: IncomingHttpHeaders;
  readonly user: User | undefined;
  readonly use: Use;
}

/** Return one from a handler to set more than the body. */
export class ApiReply {
  constructor(
    readonly parts: {
      /** The operation's lowest 2xx status unless set. */
      readonly status?: number;
      readonly body?: unknown;
      readonly headers?: Readonly<Record<string, string>>;
      readonly cookies?: Readonly<Record<string, CookieOptions & { readonly value: string }>>;
    },
  ) {}
}

export type Handlers = Readonly<Record<string, (request: ApiRequest<never, never>) => unknown>>;

export interface EventTarget {
  /** `starhash` unless set. */
  readonly exchange?: string;
  /** `audit.<operationId>` or `report.<operationId>` unless set. */
  readonly routingKey?: string;
  /** The message's AMQP headers. */
  readonly headers?: Readonly<Record<string, string | number | boolean>>;
  readonly appId?: string;
  /** Makes the JSON that is sent, from the event with its secrets masked. If it throws, the event is sent as it is. */
  format?(event: Readonly<Record<string, unknown>>): object;
}

/** `objectId` and `data` are dotted paths, such as `request.params.id` or `response.order`. */
export interface ReportedOperation {
  readonly objectId?: string;
  readonly objectType?: string;
  readonly eventType?: string;
  readonly data?: string;
}

/** An API that the app serves: its document, its handlers, and who may call it. */
export interface ServedApi {
  /** Swagger 2.0 or OpenAPI 3: an object, a file or a URL. */
  readonly document: object | string | URL;
  /** Where it is mounted, such as `/callbacks`. The document's own base path unless set. */
  readonly basePath?: string;
  /** By `operationId`. */
  readonly handlers: Handlers;
  /** The first to know the caller wins. They guard every operation but those with `security: []`. */
  readonly auth?: readonly Authenticator[];
  authorize?(request: ApiRequest): boolean | Promise<boolean>;
  /** The origins whose pages may call it, or `*`. */
  readonly cors?: '*' | readonly string[];
  /** Served at `<contextPath>/<name>`. They fill `${context.name}` in the document. */
  readonly context?: Readonly<Record<string, unknown>>;
  /** `/context` unless set. */
  readonly contextPath?: string;
  /** They fill `${schemas.name}` in the document. */
  readonly schemas?: Readonly<Record<string, object>>;
  /** Swagger UI at `<basePath>/docs`. On unless set. */
  readonly docs?: boolean;
  transformRequest?(request: ApiRequest): ApiRequest | Promise<ApiRequest>;
  transformResponse?(reply: ApiReply, request: ApiRequest): ApiReply | Promise<ApiReply>;
  /** Gets the reply that would be sent, and the error behind it. */
  transformError?(reply: ApiReply, error: unknown): ApiReply;
  /** Records operations in the audit table: all but GET and HEAD, unless `operations` lists them. `except` leaves some out, and `reads` adds some. */
  readonly audit?:
    | boolean
    | (EventTarget & {
        readonly operations?: readonly string[];
        readonly except?: readonly string[];
        readonly reads?: readonly string[];
        /** The names of lists of which only the length is recorded. */
        readonly counted?: readonly string[];
      });
  /** Sends an event for each success: of every operation, unless `operations` names them. */
  readonly report?: boolean | (EventTarget & { readonly operations?: Readonly<Record<string, ReportedOperation>> });
  /** Leaves the API out unless this holds. */
  when?(settings: Settings): boolean;
}

/**
 * An API for the app's `apis`.
 *
 * @example
 * serveApi({ document: 'callbacks.yaml', handlers: { paid: ({ body, use }) => use(orders).complete(body) } });
 */
export function serveApi(api: ServedApi): ServedApi {
  return api;
}
