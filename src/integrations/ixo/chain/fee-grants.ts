import {
  AllowedMsgAllowance,
  BasicAllowance,
  PeriodicAllowance,
} from 'cosmjs-types/cosmos/feegrant/v1beta1/feegrant.js';
import type { Any } from 'cosmjs-types/google/protobuf/any.js';
import { z } from 'zod';
import type { Send } from '../../http/send.js';
import { messages, queries } from './codecs.js';
import type { Leases } from './leases.js';
import { poll } from './poll.js';
import { parseJson, type Rpc } from './rpc.js';
import { DENOM, type Signer } from './signer.js';
import { type ChainAccount, ChainError, type FeeSource } from './types.js';

const MINUTE = 60_000;
const DAY = 24 * 60 * MINUTE;
const LIFETIME_MS = 31 * DAY;
const RENEW_WITHIN_MS = DAY;
const SPEND_LIMIT = 1_000_000n;
/** A few fees. */
const RENEW_BELOW = 50_000n;
/** The service answers only when its transaction is in a block. */
const SERVICE_TIMEOUT_MS = 75_000;
const NODE_LAG_MS = 15_000;

const Success = z.object({ code: z.literal(0) });

interface Grant {
  readonly granter: string;
  readonly expiresAt?: number;
}

interface Allowance {
  readonly grant: Grant;
  readonly nearlySpent: boolean;
}

export class FeeGrants {
  constructor(
    private readonly rpc: Rpc,
    private readonly signer: Signer,
    private readonly leases: Leases,
    private readonly send: Send,
  ) {}

  ensure(grantee: string, from: FeeSource): Promise<Grant> {
    return 'granter' in from ? this.#fromAccount(grantee, from.granter) : this.#fromService(grantee, from);
  }

  async #fromAccount(grantee: string, account: ChainAccount): Promise<Grant> {
    const granter = account.address;
    const own = async (): Promise<Allowance[]> =>
      (await this.#allowances(grantee)).filter(({ grant }) => grant.granter === granter);
    return (
      lasting(await own(), RENEW_WITHIN_MS) ??
      this.signer.inTurn(account, async (turn) => {
        const existing = await own();
        const good = lasting(existing, RENEW_WITHIN_MS);
        if (good) return good;
        const seconds = Math.floor((Date.now() + LIFETIME_MS) / 1000);
        const allowance = messages.basicAllowance({
          spendLimit: [{ denom: DENOM, amount: String(SPEND_LIMIT) }],
          expiration: { seconds: BigInt(seconds), nanos: 0 },
        });
        // The chain refuses a second grant between two accounts, so the old one goes in the same transaction.
        const revoke = existing.map(() => messages.revokeAllowance({ granter, grantee }));
        const grant = messages.grantAllowance({ granter, grantee, allowance });
        await turn.send(await turn.sign({ messages: [...revoke, grant] }));
        return { granter, expiresAt: seconds * 1000 };
      })
    );
  }

  #fromService(grantee: string, service: { serviceUrl: string; apiKey?: string }): Promise<Grant> {
    const find = async (forMs: number): Promise<Grant | undefined> => lasting(await this.#allowances(grantee), forMs);
    return this.leases.hold(`the fee grant of ${grantee}`, async () => {
      const good = await find(RENEW_WITHIN_MS);
      if (good) return good;
      const failure = await this.#ask(grantee, service);
      // The service may be unable to replace a grant that has not run out, which then serves until it does.
      const grant = (await poll(failure ? 0 : NODE_LAG_MS, () => find(RENEW_WITHIN_MS))) ?? (await find(MINUTE));
      if (grant) return grant;
      throw new ChainError(
        `The fee grant service gave ${grantee} no grant. ${failure ?? 'It reported one that is not on this chain.'}`,
      );
    });
  }

  /** Why it failed, if it did. The service reports failures with a 2xx status too. */
  async #ask(grantee: string, { serviceUrl, apiKey }: { serviceUrl: string; apiKey?: string }): Promise<string | null> {
    if (!URL.canParse(serviceUrl)) return 'Its URL is not valid.';
    const url = new URL(serviceUrl);
    url.pathname = `${url.pathname.replace(/\/$/, '')}/feegrant/${grantee}`;
    return this.send({
      url: url.href,
      method: 'POST',
      headers: apiKey ? { authorization: `Bearer ${apiKey}` } : {},
      timeoutMs: SERVICE_TIMEOUT_MS,
      maxReplyBytes: 1024 * 1024,
    }).then(
      ({ status, body }) => {
        if (Success.safeParse(parseJson(body)).success) return null;
        const text = apiKey ? body.toString().replaceAll(apiKey, '[key]') : body.toString();
        return `It answered ${status}: ${text.replace(/\p{C}+/gu, ' ').slice(0, 200)}`;
      },
      (error: Error) => error.message,
    );
  }

  async #allowances(grantee: string): Promise<Allowance[]> {
    const { allowances = [] } = (await this.rpc.query(queries.allowances, { grantee })) ?? {};
    return allowances.map(({ granter, allowance }) => {
      const { expiration, spendLimit = [] } = limitsOf(allowance) ?? {};
      const left = BigInt(spendLimit.find(({ denom }) => denom === DENOM)?.amount ?? 0);
      return {
        grant: { granter, ...(expiration && { expiresAt: Number(expiration.seconds) * 1000 }) },
        nearlySpent: spendLimit.length > 0 && left < RENEW_BELOW,
      };
    });
  }
}

function lasting(allowances: Allowance[], forMs: number): Grant | undefined {
  const until = Date.now() + forMs;
  return allowances.find(({ grant, nearlySpent }) => !nearlySpent && (grant.expiresAt ?? Infinity) > until)?.grant;
}

function limitsOf(allowance: Any | undefined): BasicAllowance | undefined {
  switch (allowance?.typeUrl) {
    case BasicAllowance.typeUrl:
      return BasicAllowance.decode(allowance.value);
    case PeriodicAllowance.typeUrl:
      return PeriodicAllowance.decode(allowance.value).basic;
    case AllowedMsgAllowance.typeUrl:
      return limitsOf(AllowedMsgAllowance.decode(allowance.value).allowance);
    default:
      return undefined;
  }
}
