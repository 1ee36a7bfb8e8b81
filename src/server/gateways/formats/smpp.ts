import { defineGateway, type Gateway } from '../../../engine/gateway/define-gateway.js';
import { InvalidRequestError } from '../../../engine/gateway/exchange.js';
import type { Fields } from '../../../engine/gateway/fields.js';
import { looksDialled, toServiceCode } from '../../../engine/gateway/names.js';
import { ucs2Room } from '../../../engine/text/gsm.js';
import { charsetOf } from '../../../integrations/smpp/charsets.js';
import type { Settings } from '../../settings/settings.js';
import type { SmppSettings } from '../../settings/smpp-settings.js';

/** What a PDU says of a dialogue, under SMPP's names. Test phones and the simulator exchange it as JSON. */
export interface UssdMessage {
  readonly source_addr?: string;
  readonly destination_addr?: string;
  readonly short_message: string;
  readonly ussd_service_op?: number;
  readonly its_session_info?: number;
  readonly user_message_reference?: number;
}

export const OP = {
  oldDial: 0,
  dial: 1,
  screen: 2,
  notice: 3,
  close: 17,
  entry: 18,
  noticeSeen: 19,
  abort: 129,
} as const;

interface Dialect {
  /** The field that names the dialogue, and how many of its low bits are not part of the name. */
  readonly id?: readonly [field: 'its_session_info' | 'user_message_reference', shift: number];
  /** In `its_session_info`. */
  readonly endBit: number;
  readonly closeOp: number;
}

const BY_BYTE: Dialect = { id: ['its_session_info', 8], endBit: 1, closeOp: OP.close };
const BY_15_BITS: Dialect = { ...BY_BYTE, id: ['its_session_info', 1] };

const DIALECTS: Readonly<Record<SmppSettings['DIALECT'], Dialect>> = {
  plain: BY_BYTE,
  tata: { ...BY_15_BITS, closeOp: OP.screen },
  sixdee: BY_15_BITS,
  mica: { ...BY_BYTE, id: ['user_message_reference', 0] },
  huawei: { ...BY_BYTE, id: undefined },
  robi: { ...BY_BYTE, endBit: 0x80 },
};

type Terms = Pick<SmppSettings, 'DIALECT' | 'CLOSE_OP' | 'NUMBERED' | 'DATA_CODING' | 'CHARSET'>;

function numberAt(message: Fields, name: string): number | undefined {
  const value = message.echo(name);
  return typeof value === 'number' ? value : undefined;
}

/** Test phones have long ids. */
const shortId = (sessionId: string): number =>
  [...sessionId].reduce((sum, each) => (sum * 31 + each.charCodeAt(0)) % 251, 0);

export function smppGateway(name: string, { DIALECT, CLOSE_OP, NUMBERED, DATA_CODING, CHARSET }: Terms): Gateway {
  const { id, endBit, closeOp: usualCloseOp } = DIALECTS[DIALECT];
  const closeOp = CLOSE_OP ?? usualCloseOp;
  const charset = CHARSET ?? charsetOf(DATA_CODING);
  // Only there is the second byte not part of the id.
  const isNumbered = NUMBERED && id?.[1] === 8;
  const sequenceShift = endBit === 1 ? 1 : 0;

  const gateway = defineGateway({
    name,
    format: 'json',
    limit: charset === 'ucs2' ? ucs2Room(160) : 160,
    ascii: charset === 'ascii' || undefined,

    decode(request) {
      const [op, info] = [numberAt(request, 'ussd_service_op'), numberAt(request, 'its_session_info')];
      const named = id && numberAt(request, id[0]);
      const sessionId = id && named !== undefined ? String(named >> id[1]) : undefined;
      const phone = request.text('source_addr');
      if (op === OP.abort || op === OP.close || (info ?? 0) & endBit) return { phase: 'hangup', sessionId, phone };
      const text = request.text('short_message');
      // It may wrap round, so it is an id and not a count.
      const requestId = isNumbered && info !== undefined ? String(((info & 0xff) >> sequenceShift) & 0x7f) : undefined;
      if (op === OP.entry) return { phase: 'entry', sessionId, phone, entry: text, requestId };
      if (op !== OP.dial && op !== OP.oldDial)
        throw new InvalidRequestError('ussd_service_op', 'is not that of a dial or an entry');
      const dialled =
        looksDialled(text) || toServiceCode(text) ? text : request.optional('destination_addr') || undefined;
      return { phase: 'start', sessionId, phone, dialled, idRecurs: true };
    },

    encode({ text, end }, request): UssdMessage {
      const info = numberAt(request, 'its_session_info');
      return {
        short_message: text,
        ussd_service_op: end ? closeOp : OP.screen,
        // With op 2 for a closing screen, the end bit is all that says so.
        its_session_info: end && (info !== undefined || closeOp === OP.screen) ? (info ?? 0) | endBit : info,
        user_message_reference: numberAt(request, 'user_message_reference'),
      };
    },

    simulate: {
      request({ phase, sessionId, msisdn, serviceCode, dialled, entry, number }): UssdMessage {
        const isOver = phase === 'hangup' || phase === 'timeout';
        const count = isNumbered ? ((number - 1) % 128) << sequenceShift : 0;
        const named = id && { [id[0]]: (shortId(sessionId) << id[1]) | count | (isOver && id[1] > 0 ? endBit : 0) };
        return {
          source_addr: msisdn,
          destination_addr: /\d+/.exec(serviceCode)?.[0],
          short_message: phase === 'start' ? dialled : entry,
          ussd_service_op: phase === 'start' ? OP.dial : isOver && !id?.[1] ? OP.abort : OP.entry,
          ...named,
        };
      },
      reply: (reply) => ({
        text: reply.text('short_message'),
        end:
          numberAt(reply, 'ussd_service_op') !== OP.screen || ((numberAt(reply, 'its_session_info') ?? 0) & endBit) > 0,
      }),
    },
  });
  return Object.assign(gateway, { isLink: true });
}

/** For test phones and the simulator, where no link has this name. */
export const PLAIN_SMPP: Gateway = smppGateway('smpp', { DIALECT: 'plain', NUMBERED: false, DATA_CODING: 0 });

export function linkGateways({ smppLinks = {} }: Settings): Gateway[] {
  return Object.entries(smppLinks).map(([name, terms]) => smppGateway(name, terms));
}
