export interface Turn {
  readonly phone: string;
  readonly session: string;
  /** The wallet's unless set. */
  readonly code?: string;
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

/** It sends only the last entry, with nothing to tell a repeat by. */
export const UNMARKED: Gateway = {
  name: 'mtn',
  contentType: 'application/json',
  encode: ({ phone, session, entries, code = CODE }) =>
    JSON.stringify({
      sessionId: session,
      messageType: entries.length > 0 ? '1' : '0',
      msisdn: phone,
      serviceCode: code,
      ussdString: entries.at(-1) ?? code,
    }),
  decode(body) {
    const { inboundResponse, userInputRequired } = JSON.parse(body).data;
    return { text: String(inboundResponse), end: !userInputRequired };
  },
};

/** One for each way to tell a repeat: accumulated text, a sequence number, a request id. */
export const GATEWAYS: readonly Gateway[] = [
  {
    name: 'africastalking',
    contentType: 'application/x-www-form-urlencoded',
    encode: ({ phone, session, entries, code = CODE }) =>
      String(
        new URLSearchParams({
          sessionId: session,
          serviceCode: code,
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
    encode: ({ phone, session, entries, hangUp, code = CODE }) =>
      JSON.stringify({
        Type: hangUp ? 'Release' : entries.length > 0 ? 'Response' : 'Initiation',
        Mobile: phone,
        SessionId: session,
        ServiceCode: code.slice(1, -1),
        Message: entries.at(-1) ?? code,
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
