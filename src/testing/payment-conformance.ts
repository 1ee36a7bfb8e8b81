import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { decimalsOf } from '../integrations/payments/amounts.js';
import type { PaymentProvider, PaymentRequest, PaymentStatus } from '../integrations/payments/provider.js';
import type { NamedTest } from './named-test.js';

/** A provider, with the stand-in or sandbox behind it. */
export interface PaymentRig {
  readonly provider: PaymentProvider;
  /** The wallet's owner answers, or a pay-out arrives. Resolves with the callbacks that the provider then sent. */
  answer(payment: PaymentRequest, answer: 'approve' | 'decline'): Promise<readonly { url: string; body: unknown }[]>;
  /** For `realAnswers`: the payment's prompt ends with a failure whose code no document lists. */
  fail?(payment: PaymentRequest): Promise<readonly { url: string; body: unknown }[]>;
  /**
   * For `realAnswers`: what befalls the next request. It is throttled; or refused for a wrong setting; or taken, with a
   * proxy's 502 for a reply.
   */
  upset?(how: 'busy' | 'refused' | 'badGateway'): unknown;
  /** How many prompts and transfers the provider has had. */
  count(): Promise<number> | number;
}

export interface PaymentRigOptions {
  readonly phone?: string;
  /** `collect` and `payOut` unless set. */
  readonly kinds?: readonly PaymentRequest['kind'][];
  /** For a provider that takes a cart. */
  readonly gateway?: string;
  /** Adds the answers that real providers give. The rig then needs `upset`, and `fail` if it collects. */
  readonly realAnswers?: boolean;
}

const OLD_MS = 6 * 60_000;

/** One payment, taken through a provider as the framework would. */
class Trial {
  request: PaymentRequest;

  constructor(
    private readonly rig: PaymentRig,
    kind: PaymentRequest['kind'],
    private readonly options: PaymentRigOptions,
  ) {
    const [id, { currency }, { phone = '+254700000001' }] = [randomUUID(), rig.provider, options];
    const callbackUrl = `http://127.0.0.1/payments/callbacks/${id.replaceAll('-', '')}`;
    this.request = {
      id,
      kind,
      phone,
      amount: 1_500_00,
      currency,
      decimals: decimalsOf(rig.provider),
      reference: 'A17',
      description: 'Seed',
      callbackUrl,
      ageMs: 0,
    };
  }

  /** Undefined for a cart, which has no reply to lose. */
  async send(isReplyLost = false): Promise<PaymentStatus | undefined> {
    const { provider } = this.rig;
    const cart = provider.accept?.(this.request, { gateway: this.options.gateway, sessionId: this.request.id });
    const status = cart ? undefined : await provider.send(this.request, AbortSignal.timeout(30_000));
    this.request = { ...this.request, providerId: cart?.sessionId ?? (isReplyLost ? undefined : status?.providerId) };
    return status;
  }

  /** Undefined if it throws, which says that the outcome is not known. */
  ask(): Promise<PaymentStatus | undefined> {
    return this.rig.provider
      .ask({ ...this.request, ageMs: OLD_MS }, AbortSignal.timeout(30_000))
      .catch(() => undefined);
  }

  hear(callbacks: readonly { url: string; body: unknown }[]): void {
    for (const { url, body } of callbacks) {
      const heard = this.rig.provider.readCallback?.(this.request, body, /[0-9a-f]{32}\/([\w-]+)/.exec(url)?.[1]);
      if (heard !== undefined) this.request = { ...this.request, heard: JSON.parse(JSON.stringify(heard)) };
    }
  }

  async answer(answer: 'approve' | 'decline'): Promise<void> {
    this.hear(await this.rig.answer(this.request, answer));
  }

  async requirePaid(): Promise<void> {
    const status = await this.ask();
    assert.equal(status?.status, 'paid');
    assert.deepEqual([status.amount, status.currency], [this.request.amount, this.request.currency]);
  }

  async requireOpen(): Promise<void> {
    assert.equal((await this.ask())?.status ?? 'pending', 'pending');
  }
}

type Check = (trial: () => Trial, rig: PaymentRig) => Promise<void>;

const FOR_BOTH: Record<string, Check> = {
  async 'is paid, with its amount and currency, however often it is asked'(trial, rig) {
    const payment = trial();
    await payment.send();
    await payment.answer('approve');
    await payment.requirePaid();
    await payment.requirePaid();
    assert.equal(await rig.count(), 1);
  },
  async "is counted in its own decimals, if the provider's can be set"(trial, { provider }) {
    const payment = trial();
    await payment.send();
    await payment.answer('approve');
    if (provider.decimals !== undefined) {
      // The same sum, as it would have been stored under another setting.
      const decimals = provider.decimals === 3 ? 2 : 3;
      const amount = (payment.request.amount * 10 ** decimals) / 10 ** provider.decimals;
      payment.request = { ...payment.request, amount, decimals };
    }
    await payment.requirePaid();
  },
  async 'is made once after a lost reply, and never called declined'(trial, rig) {
    const payment = trial();
    await payment.send(true);
    const { status } = (await payment.ask()) ?? {};
    assert.notEqual(status, 'declined');
    if (status === 'missing') await payment.send(true);
    assert.equal(await rig.count(), 1);
    await payment.answer('approve');
    await payment.requirePaid();
  },
};

const FOR_COLLECT: Record<string, Check> = {
  async 'is pending until its prompt is answered'(trial) {
    const payment = trial();
    assert.equal((await payment.send())?.status ?? 'pending', 'pending');
    await payment.requireOpen();
  },
  async 'is declined when its prompt is'(trial) {
    const payment = trial();
    await payment.send();
    await payment.answer('decline');
    assert.equal((await payment.ask())?.status, 'declined');
  },
  async 'is paid with no callback'(trial, rig) {
    const payment = trial();
    await payment.send();
    await rig.answer(payment.request, 'approve');
    await payment.requirePaid();
  },
  async "is not decided by another payment's callback, or by one that is malformed"(trial, rig) {
    const [other, payment] = [trial(), trial()];
    await other.send();
    const callbacks = await rig.answer(other.request, 'approve');
    await payment.send();
    payment.hear([...callbacks, ...[undefined, null, 'paid', [], {}].map((body) => ({ url: '', body }))]);
    await payment.requireOpen();
  },
};

function upset(rig: PaymentRig, how: Parameters<NonNullable<PaymentRig['upset']>>[0]): unknown {
  assert.ok(rig.upset, 'With `realAnswers`, the rig needs `upset`.');
  return rig.upset(how);
}

const WHEN_ASKED: Record<string, Check> = {
  async 'is not decided by a question that is throttled, refused or badly answered'(trial, rig) {
    const payment = trial();
    await payment.send();
    for (const how of ['busy', 'refused', 'badGateway'] as const) {
      await upset(rig, how);
      assert.equal((await payment.ask())?.status ?? 'pending', 'pending', `after a question that was ${how}`);
    }
  },
};

const WHEN_SENT: Record<string, Check> = {
  async 'is missing while it is throttled, and is then made once'(trial, rig) {
    const payment = trial();
    for (let tries = 0; tries < 3; tries++) {
      await upset(rig, 'busy');
      assert.equal((await payment.send())?.status, 'missing');
    }
    await payment.send();
    await payment.answer('approve');
    await payment.requirePaid();
    assert.equal(await rig.count(), 1);
  },
  async 'is declined at once, with the cause, if it is refused'(trial, rig) {
    await upset(rig, 'refused');
    const status = await trial().send();
    assert.deepEqual([status?.status, Boolean(status?.detail), await rig.count()], ['declined', true, 0]);
  },
  async "stays open after a proxy's error"(trial, rig) {
    await upset(rig, 'badGateway');
    const status = await trial()
      .send()
      .catch(() => undefined);
    assert.equal(status?.status ?? 'pending', 'pending');
  },
  async 'is made whatever its description holds'(trial) {
    for (const description of ["Frais d'inscription <1> & ©", 'ማዳበሪያ']) {
      const payment = trial();
      payment.request = { ...payment.request, description };
      await payment.send();
      await payment.answer('approve');
      await payment.requirePaid();
    }
  },
};

const WHEN_PROMPTED: Record<string, Check> = {
  async 'is declined by a failure that no document lists'(trial, rig) {
    assert.ok(rig.fail, 'With `realAnswers`, the rig needs `fail`.');
    const payment = trial();
    await payment.send();
    payment.hear(await rig.fail(payment.request));
    assert.equal((await payment.ask())?.status, 'declined');
  },
};

function checksFor(kind: PaymentRequest['kind'], { realAnswers, gateway }: PaymentRigOptions): Record<string, Check> {
  const ofCollect = kind === 'collect' && { ...FOR_COLLECT, ...(realAnswers && WHEN_PROMPTED) };
  // A cart is sent by no request.
  return { ...FOR_BOTH, ...ofCollect, ...(realAnswers && { ...WHEN_ASKED, ...(!gateway && WHEN_SENT) }) };
}

/**
 * What the framework needs of a payment provider, as tests for any runner. `open` makes a fresh rig for each.
 *
 * @example
 * for (const { name, run } of paymentProviderTests(openAirtelSandbox)) test(name, run);
 */
export function paymentProviderTests(
  open: () => Promise<PaymentRig> | PaymentRig,
  options: PaymentRigOptions = {},
): NamedTest[] {
  const { kinds = ['collect', 'payOut'] } = options;
  return kinds.flatMap((kind) =>
    Object.entries(checksFor(kind, options)).map(([name, check]) => ({
      name: `${kind} ${name}`,
      async run() {
        const rig = await open();
        await check(() => new Trial(rig, kind, options), rig);
      },
    })),
  );
}
