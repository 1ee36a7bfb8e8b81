// An app can write each option and contract apart from where it is used, with public types alone.
import {
  type Connection,
  type ConnectionContext,
  type GatewayDefinition,
  type Incoming,
  type LookUpAnswer,
  type ReadOptions,
  type Reply,
  read,
  type SessionQuery,
  type SessionStore,
  type SessionWrite,
  type Turn,
  type Use,
  type WriteOptions,
  write,
} from 'starhash';
import { type FormattedRequest, type HookContext, httpApi, type TokenCall } from 'starhash/openapi';
import { type Cart, type PaymentProvider, payments } from 'starhash/payments';

declare function lookUp(amount: number): LookUpAnswer<string>;
const asking: WriteOptions<number, string> = { lookUp };
write('pay', (amount: number) => `${amount}`, asking);

const cached: ReadOptions<undefined, number> = { cache: { ttlMs: 1000 } };
read('balance', () => 1, cached);

// @ts-expect-error A write that is done has its output.
export const done: LookUpAnswer<string> = { status: 'done' };

declare function provider(use: Use): PaymentProvider & { accept(): Cart };
declare const reply: Reply;
payments({ provider });
export const cart: Cart | undefined = reply.cart;

export declare class Store implements Pick<SessionStore, 'save' | 'list'> {
  save(key: string, session: SessionWrite, expected: string | undefined): Promise<boolean>;
  list(query: SessionQuery): Promise<{ keys: string[]; total: number }>;
}

export declare class Link implements Connection {
  name: string;
  start(context: ConnectionContext): void;
}

export declare class Format implements Pick<GatewayDefinition, 'decode' | 'simulate'> {
  decode(): Incoming;
  simulate: { request(turn: Turn): object; reply(): { text: string; end: boolean } };
}

declare function sign(request: FormattedRequest, context: HookContext): FormattedRequest;
declare function token(call: TokenCall): Promise<string>;
httpApi('bank', { onSend: sign, token });
