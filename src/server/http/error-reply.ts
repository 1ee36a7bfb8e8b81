import type { Log } from '../../engine/log.js';
import { ApiError } from './api-error.js';

/** What a client is told of an error. The cause of a 5xx goes only to the log. */
export function errorReply(error: unknown, log: Log): { status: number; body: object } {
  if (error instanceof ApiError) {
    if (error.cause) log.error({ err: error.cause }, error.message);
    return { status: error.status, body: { error: error.error, message: error.message, ...error.details } };
  }
  // Express marks its own errors about a request. Another library's `status` is that of some other server.
  const { status = 500, expose, message } = error as { status?: number; expose?: boolean; message?: string };
  if (expose || error instanceof URIError)
    return { status: status < 500 ? status : 400, body: { error: 'invalid_request', message } };
  log.error({ err: error }, 'request failed');
  return { status: 500, body: { error: 'internal_error', message: 'The request failed. The log has the cause.' } };
}
