import { database } from '../../db/schema.js';
import { type Dependency, dependency, type Use } from '../../engine/services/dependency.js';
import { clock, log } from '../../engine/services/standard.js';
import { parseJson } from '../../integrations/http/json-call.js';
import type { Send } from '../../integrations/http/send.js';
import { hubtelStandIn } from '../../integrations/payments/stand-ins/hubtel.js';
import { momoStandIn } from '../../integrations/payments/stand-ins/momo.js';
import { mpesaStandIn } from '../../integrations/payments/stand-ins/mpesa.js';
import { type CallBack, type StandIn, Wallets } from '../../integrations/payments/stand-ins/wallets.js';
import { HUBTEL_PATH } from '../../integrations/payments/terms.js';
import type { ProviderName } from './accounts.js';
import { receive, receiveFulfilment } from './receive.js';

/** The wallets of the stand-in. Undefined with a real provider. */
export const standInWallets: Dependency<() => Wallets | undefined> = dependency(
  'standInWallets',
  () => () => undefined,
);

export const STAND_INS: Readonly<Record<ProviderName, (wallets: Wallets, callBack: CallBack) => StandIn>> = {
  mpesa: mpesaStandIn,
  momo: momoStandIn,
  hubtel: hubtelStandIn,
};

/** A stand-in in this process. It outlives a test phone's restart, so `use` is replaced then. */
export class LocalStandIn {
  readonly wallets: Wallets;
  readonly standIn: StandIn;

  constructor(
    name: ProviderName,
    public use: Use,
  ) {
    this.wallets = new Wallets(() => this.use(clock)());
    this.standIn = STAND_INS[name](this.wallets, async ({ url, body }) => {
      const taken = url === HUBTEL_PATH ? receiveFulfilment(this.use, body) : receive(this.use, url, body);
      await taken.catch((err) => this.use(log).warn({ err }, "the stand-in's callback failed"));
    });
  }

  readonly send: Send = (request) => sendTo(this.standIn)(request);
}

// By database, which lasts as long as one running app's payments do.
const standIns = new WeakMap<object, LocalStandIn>();

export function localStandIn(name: ProviderName, use: Use): LocalStandIn {
  const standIn = standIns.get(use(database)) ?? new LocalStandIn(name, use);
  standIns.set(use(database), Object.assign(standIn, { use }));
  return standIn;
}

export function sendTo(standIn: StandIn): Send {
  return async ({ method, url, headers, body }) => {
    const request = { method, url: new URL(url), headers: new Headers(headers), body: parseJson(String(body)) };
    const reply = await standIn.answer(request);
    return { status: reply.status, headers: {}, body: Buffer.from(JSON.stringify(reply.body) ?? '') };
  };
}
