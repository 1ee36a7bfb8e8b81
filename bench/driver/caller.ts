export type Format = 'con-end' | 'nalo';

/** An entry, and how the reply to it must start. The first is the dial, with no entry. */
export type Step = readonly [entry: string, reply: string];

let callers = 0;

/** One dialogue. Every reply is checked, and a wrong one ends the run. */
export class Caller {
  readonly number = ++callers;
  readonly #sessionId = `bench-${process.pid}-${this.number}`;
  readonly #steps: readonly Step[];
  readonly #phone: string;
  #text = '';
  hops = 0;

  constructor(steps: (number: number) => readonly Step[], phone?: string) {
    this.#steps = steps(this.number);
    this.#phone = phone ?? `+23324${String(this.number).padStart(7, '0')}`;
  }

  get isDone(): boolean {
    return this.hops === this.#steps.length;
  }

  /** For a gateway that sends only the last entry. */
  get turn(): { phone: string; entry: string } {
    return { phone: this.#phone.slice(1), entry: this.#steps[this.hops]?.[0] ?? '' };
  }

  request(format: Format): string {
    const [entry = ''] = this.#steps[this.hops] ?? [];
    this.#text += this.hops > 1 ? `*${entry}` : entry;
    const [sessionId, phone] = [this.#sessionId, this.#phone];
    if (format === 'con-end')
      return `{"sessionId":"${sessionId}","serviceCode":"*1234#","phoneNumber":"${phone}","text":"${this.#text}"}`;
    const fields = { USERID: 'bench', MSISDN: phone.slice(1), NETWORK: 'MTN', SESSIONID: sessionId };
    return JSON.stringify({ ...fields, USERDATA: entry, MSGTYPE: this.hops === 0 });
  }

  check(format: Format, body: string): void {
    const [, expected = ''] = this.#steps[this.hops++] ?? [];
    const nalo = format === 'nalo' && JSON.parse(body);
    const reply = nalo ? `${nalo.MSGTYPE ? 'CON' : 'END'} ${nalo.MSG.replaceAll(') ', '. ')}` : body;
    if (!reply.startsWith(expected))
      throw new Error(`Expected ${JSON.stringify(expected)}, got ${JSON.stringify(reply)}.`);
  }
}

export function transferSteps(number: number): Step[] {
  const to = `020${String(number).padStart(7, '0')}`;
  const amount = String(1 + (number % 900));
  return [
    ['', 'CON Wallet\n1. Send money\n2. More'],
    ['1', 'CON Recipient'],
    [to, 'CON Amount'],
    [amount, `CON Send ${amount} to ${to}?\n1. Yes\n2. No`],
    ['1', `END Sent ${amount} to ${to}.`],
  ];
}

export const newTransfer = (): Caller => new Caller(transferSteps);
