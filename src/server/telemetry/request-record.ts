import type { ServiceTrace, Trace } from '../../engine/runtime/hop-report.js';
import { type CodeClass, classOf, type FinishedRequest, isFailedHop } from './finished-request.js';
import type { Identity } from './system.js';

/** One finished request. It holds no phone number, entry, session id, header, query or body. */
export interface RequestRecord {
  readonly '@timestamp': string;
  readonly method: string;
  /** The route's template, such as `/api/jobs/{id}/retry`. */
  readonly path: string;
  readonly startts: number;
  readonly endts: number;
  /** In milliseconds. */
  readonly responsetime: number;
  /** The status is 400 or more, or the hop failed. */
  readonly failed: boolean;
  readonly http: {
    readonly request: { readonly clength: number };
    readonly response: { readonly code: number; readonly class: CodeClass; readonly clength: number };
  };
  readonly node: Identity;
  /** Of a gateway's request. */
  readonly hop?: {
    readonly gateway: string;
    readonly result: Trace['result'];
    /** The ids of the screen that was answered and the one shown, if the dialogue moved. */
    readonly from?: string;
    readonly to?: string;
    readonly loadMs: number;
    readonly storeMs: number;
    readonly services: readonly ServiceTrace[];
  };
}

export function requestRecord(request: FinishedRequest, now: number, node: Identity): RequestRecord {
  const { method, path, code, ms, trace } = request;
  const startts = Math.round(now - ms);
  return {
    '@timestamp': new Date(startts).toISOString(),
    method,
    path,
    startts,
    endts: now,
    responsetime: ms,
    failed: code >= 400 || isFailedHop(request),
    http: {
      request: { clength: request.requestBytes },
      response: { code, class: classOf(code), clength: request.responseBytes },
    },
    node,
    hop: trace && {
      gateway: trace.gateway,
      result: trace.result,
      from: trace.movement?.from,
      to: trace.movement?.to,
      loadMs: trace.loadMs,
      storeMs: trace.storeMs,
      services: trace.services.map(({ service, kind, outcome, ms }) => ({ service, kind, outcome, ms })),
    },
  };
}
