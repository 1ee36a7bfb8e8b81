import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import { E164, isServiceCode, variablePart } from '../../engine/gateway/names.js';
import type { Runtime } from '../../engine/runtime/runtime.js';
import { type Provider, provide } from '../../engine/services/container.js';
import { OutcomeUnknownError } from '../../engine/services/outcome.js';
import { type Address, isReceipt, numberIn, type ShortMessage, TAG } from '../../integrations/smpp/bodies.js';
import { charsetOf } from '../../integrations/smpp/charsets.js';
import { type LinkState, SmppLink } from '../../integrations/smpp/link.js';
import { hex, STATUS } from '../../integrations/smpp/pdu.js';
import type { OnDeliver } from '../../integrations/smpp/session.js';
import { readReceipt, type SmsTerms, smppSms } from '../../integrations/smpp/sms.js';
import { recordDelivery } from '../../integrations/sms/delivery.js';
import { smsProvider } from '../../integrations/sms/provider.js';
import type { Endpoint } from '../gateways/endpoints.js';
import { type Settings, SettingsError } from '../settings/settings.js';
import type { SmppSettings } from '../settings/smpp-settings.js';
import type { RequestStats } from '../telemetry/request-stats.js';
import { networkPush } from './push.js';
import { SmsOverLink } from './sms-over-link.js';
import { UssdOverLink } from './ussd-over-link.js';

interface Named {
  readonly link: SmppLink;
  readonly settings: SmppSettings;
  readonly terms: SmsTerms;
  ussd?: UssdOverLink;
  sms?: SmsOverLink;
}

function caOf(name: string, given: string | undefined): string | undefined {
  if (!given || given.includes('-----BEGIN')) return given?.replaceAll('\\n', '\n');
  try {
    return readFileSync(given, 'utf8');
  } catch {
    throw new SettingsError([`${variablePart(name)}_TLS_CA must be PEM text, or the path of a file that can be read`]);
  }
}

function senderOf(sender = ''): Address {
  if (/^\+\d+$/.test(sender)) return { ton: 1, npi: 1, number: sender.slice(1) };
  // A short code is of unknown type, and a name is alphanumeric.
  return { ton: /^\d+$/.test(sender) ? 0 : 5, npi: 0, number: sender };
}

function open(name: string, settings: SmppSettings, log: Logger): Named {
  const { host, port, isTls, systemId, password } = settings.URL;
  const range = { ton: settings.BIND_TON, npi: settings.BIND_NPI, number: settings.ADDRESS_RANGE ?? '' };
  const link = new SmppLink(
    {
      host,
      port,
      tls: isTls ? { ca: caOf(name, settings.TLS_CA) } : undefined,
      keepAliveMs: settings.KEEP_ALIVE_SECONDS * 1000,
      login: { systemId, password, systemType: settings.SYSTEM_TYPE ?? '', range },
      takesDataSm: settings.SMS_INBOUND,
      window: settings.WINDOW,
      perSecond: settings.PER_SECOND,
    },
    log.child({ gateway: name }),
  );
  const coding = { dataCoding: settings.DATA_CODING, charset: settings.CHARSET ?? charsetOf(settings.DATA_CODING) };
  const terms = { name, coding, sender: senderOf(settings.SMS_SENDER), hasDecimalReceipts: settings.DECIMAL_RECEIPTS };
  return { link, settings, terms };
}

/** An instance's links. A server binds each for dialogues. Any other process binds only to send, and only when it must. */
export class SmppLinks {
  readonly all: ReadonlyMap<string, Named>;
  readonly providers: readonly Provider[];
  #runtime: Runtime | undefined;

  constructor({ smppLinks = {}, SMS_PROVIDER = '' }: Settings, log: Logger) {
    this.all = new Map(Object.entries(smppLinks).map(([name, settings]) => [name, open(name, settings, log)]));
    const forSms = this.all.get(SMS_PROVIDER);
    this.providers = [
      ...(forSms ? [provide(smsProvider, smppSms(forSms.link, forSms.terms))] : []),
      ...(this.all.size > 0 ? [provide(networkPush, { start: (...push) => this.#push(...push) })] : []),
    ];
  }

  attach(runtime: Runtime, endpoints: readonly Endpoint[], stats: RequestStats): void {
    this.#runtime = runtime;
    for (const { gateway } of endpoints) {
      const named = this.all.get(gateway.name);
      if (named) named.ussd = new UssdOverLink({ ...named, coding: named.terms.coding, runtime, gateway, stats });
    }
    for (const [name, named] of this.all) {
      const { gateway = { name } } = endpoints.find((each) => each.gateway.name === name) ?? {};
      if (named.settings.SMS_INBOUND) named.sms = new SmsOverLink(runtime, gateway, named.terms);
    }
  }

  serve(): void {
    for (const named of this.all.values()) named.link.start((message) => this.#take(named, message));
  }

  states(): Record<string, LinkState> {
    return Object.fromEntries(Array.from(this.all, ([name, { link }]) => [name, link.state]));
  }

  /** Turns new requests away, and waits for the screens of those in hand. */
  async drain(): Promise<void> {
    const all = [...this.all.values()];
    for (const taker of all.flatMap(({ ussd, sms }) => [ussd, sms])) if (taker) taker.isClosing = true;
    const isBusy = (): boolean => all.some(({ link, ussd, sms }) => (link.isBound && ussd?.inHand) || sms?.inHand);
    for (const end = performance.now() + 20_000; isBusy() && performance.now() < end; ) await sleep(10);
  }

  async close(): Promise<void> {
    await Promise.all(Array.from(this.all.values(), ({ link }) => link.close()));
  }

  #take({ ussd, sms, terms }: Named, message: ShortMessage): ReturnType<OnDeliver> {
    const op = numberIn(message, TAG.ussdServiceOp);
    if (op !== undefined && ussd) return ussd.take(message, op);
    const runtime = this.#runtime as Runtime;
    const report = isReceipt(message) ? readReceipt(message, terms) : undefined;
    if (report) return recordDelivery(runtime.container.use, report).then(() => STATUS.ok);
    if (sms && op === undefined) return sms.take(message);
    runtime.log.info({ gateway: terms.name }, 'a message with no ussd_service_op is ignored');
    return STATUS.ok;
  }

  async #push(phone: string, code: string, name = this.all.size === 1 ? [...this.all.keys()][0] : ''): Promise<void> {
    const { link, ussd } = this.all.get(name ?? '') ?? {};
    if (!link || !ussd) throw new Error(`A push must name one of the links: ${[...this.all.keys()].join(', ')}.`);
    if (!E164.test(phone) || !isServiceCode(code))
      throw new Error('A push needs a phone like +233241234567, and a code like *1234#.');
    link.start();
    const sent = await ussd.push(phone, code);
    if (sent?.status === 'unanswered') throw new OutcomeUnknownError('The centre did not answer the push.');
    if (sent?.status === 'refused') throw new Error(`The centre refused the push with ${hex(sent.code)}.`);
    if (sent?.status !== 'accepted') throw new Error('The push was not sent, since the link is down or busy.');
  }
}
