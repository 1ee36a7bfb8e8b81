import { causesOf, fieldOf, withCauses } from './causes.js';

/** What tells one client's errors apart. The engine imports no client, so it cannot ask for their classes. */
interface Shape {
  readonly name: string;
  readonly code: string;
  readonly message: string;
  readonly syscall: string;
}

const LOST_CODES: ReadonlySet<string> = new Set([
  // Node's sockets, streams and HTTP. axios passes these on, and gives its time-outs the first two.
  'ECONNABORTED',
  'ETIMEDOUT',
  'ECONNRESET',
  'ENETRESET',
  'EPIPE',
  'ABORT_ERR',
  'ERR_SOCKET_CLOSED',
  'ERR_STREAM_PREMATURE_CLOSE',
  'ERR_HTTP2_SESSION_ERROR',
  'ERR_HTTP2_STREAM_ERROR',
  'ERR_SSL_DECRYPTION_FAILED_OR_BAD_RECORD_MAC',
  // undici, and so fetch
  'UND_ERR_ABORTED',
  'UND_ERR_BODY_TIMEOUT',
  'UND_ERR_DESTROYED',
  'UND_ERR_HEADERS_OVERFLOW',
  'UND_ERR_HEADERS_TIMEOUT',
  'UND_ERR_INFO',
  'UND_ERR_RES_CONTENT_LENGTH_MISMATCH',
  'UND_ERR_RES_EXCEEDED_MAX_SIZE',
  'UND_ERR_SOCKET',
  // axios
  'ERR_CANCELED',
]);

/** Usually a failure to connect, but a route can also vanish under an open connection. */
const NO_ROUTE_CODES: ReadonlySet<string> = new Set(['EHOSTUNREACH', 'ENETUNREACH', 'ENETDOWN']);

const LOST_NAMES: ReadonlySet<string> = new Set([
  // An AbortSignal
  'AbortError',
  'TimeoutError',
  // undici
  'HTTPParserError',
  // ioredis
  'MaxRetriesPerRequestError',
  'CommandTimeoutDuringMaintenanceError',
  'SocketTimeoutDuringMaintenanceError',
]);

/** Whole messages, of errors that have no code. */
const LOST_MESSAGES: ReadonlySet<string> = new Set([
  // pg. The last is what a rollback throws after a lost commit, in place of the commit's own error.
  'Connection terminated',
  'Connection terminated unexpectedly',
  'Query read timeout',
  'Client has encountered a connection error and is not queryable',
  // ioredis
  'Command timed out',
  'Connection is closed.',
]);

/** A broken connection, a server that was stopped or crashed, and "statement completion unknown". */
const LOST_SQL_STATES = /^(08(?!001|004)...|57P0[12]|40003)$/;

function shapeOf(error: unknown): Shape {
  const text = (key: string): string => {
    const value = fieldOf(error, key);
    return typeof value === 'string' ? value : '';
  };
  return { name: text('name'), code: text('code'), message: text('message'), syscall: text('syscall') };
}

/** These have the code or the cause of a lost reply, though nothing was sent. */
function neverConnected(error: unknown): boolean {
  const { message, syscall } = shapeOf(error);
  return (
    syscall === 'connect' ||
    syscall === 'getaddrinfo' ||
    message === 'Client network socket disconnected before secure TLS connection was established' ||
    message === 'Connection terminated due to connection timeout'
  );
}

function hasLostCode(error: unknown, { code, syscall }: Shape): boolean {
  if (NO_ROUTE_CODES.has(code)) return syscall === 'read' || syscall === 'write';
  if (!LOST_CODES.has(code) && !code.startsWith('HPE_')) return false;
  // A wrapper copies its cause's code, but not the step that it came from.
  return !causesOf(error).some((cause) => fieldOf(cause, 'code') === code);
}

function isBrokenBody(error: unknown, { name, code, message }: Shape): boolean {
  if (fieldOf(error, 'isAxiosError') === true && (code === 'ERR_BAD_RESPONSE' || fieldOf(error, 'response'))) {
    return !message.startsWith('Request failed with status code');
  }
  if (name === 'TypeError') return message === 'terminated';
  // Only its stack tells the error of `response.json()` from that of any other JSON.parse.
  const stack = name === 'SyntaxError' && fieldOf(error, 'stack');
  return typeof stack === 'string' && /^\s+at (parseJSONFromBytes|consumeEnd) .*undici/m.test(stack);
}

function isLostSqlSession(error: unknown, { code, message }: Shape): boolean {
  // PostgreSQL files a wrong number of parameters under "connection exception" too.
  return fieldOf(error, 'severity') !== undefined && LOST_SQL_STATES.test(code) && !message.startsWith('bind message');
}

function isLostReply(error: unknown): boolean {
  const shape = shapeOf(error);
  return (
    hasLostCode(error, shape) ||
    LOST_NAMES.has(shape.name) ||
    LOST_MESSAGES.has(shape.message) ||
    shape.message.startsWith("Socket timeout. Expecting data, but didn't receive any in ") ||
    isBrokenBody(error, shape) ||
    isLostSqlSession(error, shape)
  );
}

/** Whether an error, or any beneath it, is a usual client's word for "sent, perhaps, and no whole reply came". */
export function holdsLostReply(error: unknown, skip: (error: unknown) => boolean): boolean {
  return withCauses(error, (each) => skip(each) || neverConnected(each)).some(isLostReply);
}
