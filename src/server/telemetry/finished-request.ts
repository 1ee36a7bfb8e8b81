import type { Trace } from '../../engine/runtime/hop-report.js';

/** All that telemetry is told of a request. Nothing in it comes from the caller but the method and the sizes. */
export interface FinishedRequest {
  readonly method: string;
  /** A route's template, never the path that was asked for. */
  readonly path: string;
  readonly code: number;
  readonly ms: number;
  readonly requestBytes: number;
  readonly responseBytes: number;
  /** Of a gateway's request. */
  readonly trace?: Trace;
}

/** As nginx logs a client that went away before its reply. */
export const CLIENT_LEFT = 499;

const CLASSES = ['info', 'success', 'redirect', 'client_error', 'server_error'] as const;

export type CodeClass = (typeof CLASSES)[number];

export function classOf(code: number): CodeClass {
  return CLASSES[Math.floor(code / 100) - 1] ?? 'server_error';
}

/** The results with which a caller is turned away by a fault. An expired session or maintenance is none. */
export const FAILED_RESULTS: readonly Trace['result'][] = [
  'unavailable',
  'outcomeUnknown',
  'invalidRequest',
  'unknownCode',
  'tooManyRequests',
  'busy',
];

/** A gateway needs a screen whatever happened, so a hop can fail under HTTP 200. */
export function isFailedHop({ trace }: FinishedRequest): boolean {
  return trace !== undefined && trace.result !== 'moved' && FAILED_RESULTS.includes(trace.result);
}
