import { Keyring } from '../src/engine/keyring.js';
import { textAt } from '../src/integrations/http/json-call.js';
import { withClient } from './bank.js';
import { byPhone } from './checker/hops.js';

/** What one phone was sent. */
export interface Inbox {
  /** As they reached the phone. */
  readonly messages: readonly string[];
  /** The last of them to come was not the last to be queued. */
  readonly wasOvertaken?: boolean;
  /** Its newest SMS, if that never came and an operator sees it as `unknown`. */
  readonly listedMessage?: string;
}

export interface SentSms {
  inboxOf(phone: string): Inbox;
  /** Some are still on their way. */
  readonly isSending: boolean;
  readonly counts: Readonly<Record<string, number>>;
}

/** The SMS gateway of an app under chaos. */
export class SmsSink {
  readonly #messages: { readonly phone: string; readonly text: string }[] = [];

  constructor(private readonly onMessage?: (phone: string, text: string) => void) {}

  take(body: unknown): void {
    const [phone, text] = [textAt(body, 'to') ?? '', textAt(body, 'text') ?? ''];
    this.#messages.push({ phone, text });
    this.onMessage?.(phone, text);
  }

  async read(env: { readonly DATABASE_URL: string; readonly PIN_ENCRYPTION_KEY: string }): Promise<SentSms> {
    // GET /api/sms lists these rows, but without their text.
    const { rows } = await withClient(env.DATABASE_URL, (client) =>
      client.query<Record<'phone' | 'status' | 'sealed_text', string>>(
        'select phone, status, sealed_text from starhash_sms order by id',
      ),
    );
    const keys = new Keyring(env.PIN_ENCRYPTION_KEY, []);
    const [queued, received] = [byPhone(rows), byPhone(this.#messages)];
    return {
      isSending: rows.some(({ status }) => status === 'queued' || status === 'sending'),
      counts: { SMS: rows.length, 'unknown SMS': rows.filter(({ status }) => status === 'unknown').length },
      inboxOf(phone) {
        const messages = received(phone).map(({ text }) => text);
        const newest = queued(phone).at(-1);
        const lastQueued = newest && keys.open(newest.sealed_text, `sms ${phone}`);
        const hasCome = lastQueued !== undefined && messages.includes(lastQueued);
        return {
          messages,
          wasOvertaken: hasCome && messages.at(-1) !== lastQueued,
          listedMessage: newest?.status === 'unknown' && !hasCome ? lastQueued : undefined,
        };
      },
    };
  }
}
