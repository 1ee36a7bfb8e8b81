import {
  aFlag,
  aFunction,
  aNumber,
  aTime,
  checkOptions,
  harmless,
  optional,
  orDigits,
  orNull,
  type Rules,
} from '../../engine/options.js';
import { aRetryCount } from '../../engine/services/service.js';
import { exchange } from '../../integrations/remote/exchange.js';
import { type AtEnd, type RemoteFlow, remoteFlow } from '../../integrations/remote/remote-flow.js';
import type { RemoteTarget } from '../../integrations/remote/types.js';
import { findGateway } from './formats/index.js';

export interface RemoteOptions extends Omit<RemoteTarget, 'format'> {
  readonly id: string;
  /** `json` unless set; `original` for the format that the caller came by; or a gateway, or the name of one. */
  readonly format?: string | RemoteTarget['format'];
  /** The remote's closing text heads the parent's next screen (`notice`, unless set), closes the dialogue, or is only handed back. */
  readonly atEnd?: AtEnd;
}

const RULES: Rules = {
  timeoutMs: orDigits(aTime),
  retries: aRetryCount,
  retryDelayMs: harmless(aNumber('milliseconds from 0, such as 200', (ms) => ms >= 0)),
  idempotent: aFlag,
  shareSession: aFlag,
  handler: optional(aFunction("(request) => ({ message: 'Welcome', require_feedback: true })")),
  transformRequest: orNull(aFunction('(request) => ({ phone: request.msisdn })')),
  transformResponse: optional(aFunction('(body) => ({ message: body.text, require_feedback: !body.end })')),
};

/**
 * A flow that hands the dialogue to another USSD service, and returns to its parent when that one ends.
 *
 * @example
 * const loans = remote({ id: 'loans', url: 'https://loans.example/ussd' });
 */
export function remote({ id, format = 'json', atEnd = 'notice', ...rest }: RemoteOptions): RemoteFlow {
  checkOptions(`remote("${id}")`, rest, RULES);
  const { url, handler, transformRequest, shareSession } = rest;
  if (!url === !handler) throw new Error(`remote "${id}" needs either \`url\` or \`handler\`.`);
  if (url && !(URL.canParse(url) && /^https?:/i.test(url)))
    throw new Error(`remote "${id}": the url must start with http:// or https://.`);
  if (format !== 'json' && (handler || transformRequest || shareSession)) {
    throw new Error(`remote "${id}": \`handler\`, \`transformRequest\` and \`shareSession\` need the format "json".`);
  }
  const target: RemoteTarget = {
    ...rest,
    format: format === 'json' || format === 'original' || typeof format !== 'string' ? format : findGateway(format),
  };
  return remoteFlow(id, atEnd, async (conversation, call) => {
    const reply = await exchange(target, conversation, call);
    return shareSession ? reply : { ...reply, session_data: undefined };
  });
}
