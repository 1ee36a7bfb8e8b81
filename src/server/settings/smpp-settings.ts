import { z } from 'zod';
import { CHARSETS } from '../../integrations/smpp/charsets.js';
import { flag, oneOf, wholeNumber } from './values.js';

const byte = wholeNumber(0, 255);
const text = (longest: number): z.ZodString =>
  z.string().regex(new RegExp(`^[ -~]{1,${longest}}$`), `must be at most ${longest} ASCII characters`);

const link = z.string().transform((written, context) => {
  try {
    const { protocol, hostname, port, username, password, pathname, search, hash } = new URL(written);
    const [systemId = '', secret = ''] = [username, password].map(decodeURIComponent);
    const isWhole = hostname && port && /^\/?$/.test(pathname + search + hash);
    if (/^smpps?:$/.test(protocol) && isWhole && /^[ -~]+$/.test(systemId) && /^[ -~]*$/.test(secret))
      return {
        host: hostname.replace(/^\[|\]$/g, ''),
        port: Number(port),
        isTls: protocol === 'smpps:',
        systemId,
        password: secret,
      };
  } catch {}
  context.addIssue(
    'must be like smpp://system_id:password@host:2775 or smpps://… (percent-encode any #, / or @ in the password)',
  );
  return z.NEVER;
});

export const SMPP_DIALECTS = ['plain', 'tata', 'sixdee', 'mica', 'huawei', 'robi'] as const;

/** Each is `SMPP_<name>` for the link `smpp`, and `SMPP_<link>_<name>` for the link `smpp-<link>`. */
export const SMPP_VARIABLES = z.object({
  URL: link,
  DIALECT: oneOf(...SMPP_DIALECTS).default('plain'),
  CLOSE_OP: byte.optional(),
  NUMBERED: flag.default(false),
  SYSTEM_TYPE: text(12).optional(),
  SERVICE_TYPE: text(5).default('USSD'),
  ADDRESS_RANGE: text(40).optional(),
  BIND_TON: byte.default(0),
  BIND_NPI: byte.default(0),
  SOURCE_ADDRESS: text(20).optional(),
  SOURCE_TON: byte.optional(),
  SOURCE_NPI: byte.optional(),
  DESTINATION_TON: byte.optional(),
  DESTINATION_NPI: byte.optional(),
  DATA_CODING: byte.default(0),
  CHARSET: oneOf(...CHARSETS).optional(),
  WINDOW: wholeNumber(1, 10_000).default(10),
  PER_SECOND: wholeNumber(0, 1_000_000).default(0),
  KEEP_ALIVE_SECONDS: wholeNumber(1, 3600).default(30),
  TLS_CA: z.string().optional(),
  SMS_SENDER: text(20).optional(),
  SMS_INBOUND: flag.default(false),
  DECIMAL_RECEIPTS: flag.default(false),
});

export type SmppSettings = z.output<typeof SMPP_VARIABLES>;

const prefixesIn = (names: readonly string[]): string[] =>
  names.flatMap((name) => /^(SMPP_(?:[A-Z\d]+_)*)URL$/.exec(name)?.[1] ?? []);

/** Every name that a link's settings could have, given the links that there are. */
export function smppNames(given: readonly string[]): string[] {
  const prefixes = prefixesIn(given);
  return ['SMPP_URL', ...prefixes.flatMap((prefix) => Object.keys(SMPP_VARIABLES.shape).map((name) => prefix + name))];
}

/** By the name of each link's gateway. Only a link that has a URL is read. */
export function readSmppSettings(
  given: Readonly<Record<string, string | undefined>>,
  complain: (variable: string, message: string) => void,
): Record<string, SmppSettings> {
  const links = prefixesIn(Object.keys(given).filter((name) => given[name])).flatMap((prefix) => {
    const own = Object.keys(SMPP_VARIABLES.shape).map((name) => [name, given[prefix + name]]);
    const { data, error } = SMPP_VARIABLES.safeParse(Object.fromEntries(own));
    for (const { path, message } of error?.issues ?? []) complain(prefix + String(path[0]), message);
    return data ? [[prefix.slice(0, -1).toLowerCase().replaceAll('_', '-'), data] as const] : [];
  });
  return Object.fromEntries(links);
}
