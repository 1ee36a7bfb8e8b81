export interface Turn {
  readonly phone: string;
  readonly session: string;
  /** Every entry of the dialogue so far; none for the dial. */
  readonly entries: readonly string[];
  /** The screen that the last entry answers. */
  readonly saw?: string;
  readonly hangUp?: boolean;
}

/** A gateway's own side of its format, written apart from the framework's. */
export interface Gateway {
  readonly name: string;
  readonly contentType: string;
  readonly reportsHangUps?: boolean;
  encode(turn: Turn): string;
  decode(body: string): { text: string; end: boolean };
}

const CODE = '*1234#';

/** One for each way to tell a repeat: accumulated text, a sequence number, a request id. */
export const GATEWAYS: readonly Gateway[] = [
  {
    name: 'africastalking',
    contentType: 'application/x-www-form-urlencoded',
    encode: ({ phone, session, entries }) =>
      String(
        new URLSearchParams({
          sessionId: session,
          serviceCode: CODE,
          phoneNumber: `+${phone}`,
          text: entries.join('*'),
        }),
      ),
    decode(body) {
      if (!/^(CON|END) /.test(body)) throw new Error('The reply starts with neither CON nor END.');
      return { text: body.slice(4), end: body.startsWith('END') };
    },
  },
  {
    name: 'hubtel',
    contentType: 'application/json',
    reportsHangUps: true,
    encode: ({ phone, session, entries, hangUp }) =>
      JSON.stringify({
        Type: hangUp ? 'Release' : entries.length > 0 ? 'Response' : 'Initiation',
        Mobile: phone,
        SessionId: session,
        ServiceCode: CODE.slice(1, -1),
        Message: entries.at(-1) ?? CODE,
        Sequence: entries.length + (hangUp ? 2 : 1),
      }),
    decode(body) {
      const { Message, Type } = JSON.parse(body);
      return { text: String(Message), end: Type === 'release' };
    },
  },
  {
    name: 'ola',
    contentType: 'application/json',
    encode: ({ phone, session, entries }) =>
      JSON.stringify({
        msisdn: `+${phone}`,
        session_id: session,
        transaction_id: `${session}.${entries.length}`,
        input: entries.at(-1) ?? '',
      }),
    decode(body) {
      const { output, end_session } = JSON.parse(body);
      return { text: output.join('\n'), end: end_session };
    },
  },
];
