import pLimit from 'p-limit';
import type { Runtime } from '../../engine/runtime/runtime.js';
import type { ShortMessage } from '../../integrations/smpp/bodies.js';
import { readInbound } from '../../integrations/smpp/inbound.js';
import { STATUS } from '../../integrations/smpp/pdu.js';
import type { Acknowledgement } from '../../integrations/smpp/session.js';
import type { SmsTerms } from '../../integrations/smpp/sms.js';
import { inbox } from '../../integrations/sms/inbox.js';
import { type Origin, phoneOrUndefined } from '../gateways/phone-number.js';
import { numberOf } from './ussd-over-link.js';

const MOST_IN_HAND = 1000;
// Each keeps its phones' messages in order, and holds at most one of the database's connections.
const LANES = 3;
// After this, a centre may have given up waiting, and will deliver it again whatever it reads.
const TIMELY_MS = 10_000;

/** Takes SMS from phones on one link. Each is acknowledged only once it is stored. */
export class SmsOverLink {
  inHand = 0;
  isClosing = false;
  readonly #lanes = Array.from({ length: LANES }, () => pLimit(1));

  constructor(
    private readonly runtime: Runtime,
    private readonly gateway: Origin,
    private readonly terms: SmsTerms,
  ) {}

  take(message: ShortMessage): number | Promise<Acknowledgement> {
    if (this.isClosing) return STATUS.tryLater;
    if (this.inHand >= MOST_IN_HAND) return STATUS.throttled;
    const { runtime, terms } = this;
    const box = runtime.container.use(inbox);
    const read = readInbound(message, terms.name, terms.coding);
    const from = phoneOrUndefined(numberOf(message.source), this.gateway);
    if (!read || !from) {
      box.ignore(read ? 'its sender is not a phone number' : 'it is not a text from a phone');
      return STATUS.ok;
    }
    const sms = { ...read, from };
    const lane = this.#lanes[Number(from.slice(-3)) % LANES] as ReturnType<typeof pLimit>;
    const receivedAt = performance.now();
    const inLane = (work: () => Promise<void>, what: string): Promise<boolean> => {
      this.inHand++;
      return lane(work)
        .then(
          () => true,
          (err) => {
            runtime.log.error({ gateway: terms.name, err }, `could not store ${what}`);
            return false;
          },
        )
        .finally(() => this.inHand--);
    };
    return inLane(() => box.receiveUnnamed(sms), 'an SMS').then((isStored) => {
      if (!isStored) return STATUS.tryLater;
      if (performance.now() - receivedAt > TIMELY_MS) return STATUS.ok;
      this.inHand++;
      const onSettled = (wasRead: boolean): void => {
        if (wasRead) void inLane(() => box.noteAcknowledged(sms), 'that an SMS was acknowledged');
        this.inHand--;
      };
      return { status: STATUS.ok, onSettled };
    });
  }
}
