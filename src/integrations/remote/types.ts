import type { Gateway } from '../../engine/gateway/define-gateway.js';
import type { ServiceCall } from '../../engine/services/service.js';

export type SessionData = Record<string, unknown>;

/** A hop in the normalised JSON format. */
export interface RemoteRequest {
  readonly msisdn: string;
  readonly session_id: string;
  readonly user_input: string;
  readonly service_code: string;
  readonly is_new_request: boolean;
  /** The name of the gateway that the caller came by. */
  readonly provider: string;
  readonly network?: string;
  readonly session_data?: SessionData;
  readonly original_request?: unknown;
}

/** A remote service's screen in the normalised JSON format. With `require_feedback`, the dialogue stays open. */
export interface RemoteReply {
  readonly message: string;
  readonly require_feedback: boolean;
  readonly session_data?: SessionData;
}

/** Where a remote service is, and how to talk to it. */
export interface RemoteTarget {
  readonly url?: string;
  /** Answers in this process, in place of `url`. */
  handler?(request: RemoteRequest, call: ServiceCall): RemoteReply | Promise<RemoteReply>;
  readonly format?: 'json' | 'original' | Gateway;
  readonly method?: 'GET' | 'POST' | 'PUT';
  readonly headers?: Readonly<Record<string, string>>;
  /** The code that the remote is told was dialled. The caller's own unless set. */
  readonly serviceCode?: string;
  /** For each try; 5,000 unless set. The hop's deadline may end it sooner. */
  readonly timeoutMs?: number;
  /** 2 unless set. An entry that may have arrived is sent again only if the remote can tell that it is a repeat. */
  readonly retries?: number;
  /** Before the first retry, doubling after it; 200 unless set. */
  readonly retryDelayMs?: number;
  /** Declares that the remote recognises a repeat by its `Idempotency-Key` header. */
  readonly idempotent?: boolean;
  /** Sends `session_data` with each request, and keeps what comes back. */
  readonly shareSession?: boolean;
  /** Changes a request in the JSON format before it is sent. */
  transformRequest?(request: RemoteRequest): object;
  /** Reads the reply's body, parsed if it is JSON or XML, in place of the format. */
  transformResponse?(body: unknown): RemoteReply;
}
