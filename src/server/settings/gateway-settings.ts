import { getCountries, getCountryCallingCode } from 'libphonenumber-js/min';
import { z } from 'zod';
import { isServiceCode, variablePart } from '../../engine/gateway/names.js';
import { MAX_LIMIT, MIN_LIMIT } from '../../engine/text/gsm.js';
import { isAddressRange } from './address-ranges.js';
import { flag, listOf, oneOf, wholeNumber } from './values.js';

/** `GH`, `233` and `+233` all become `233`. */
const callingCode: z.ZodType<string, string> = z
  .string()
  .transform((written): string | undefined => {
    const wanted = written.toUpperCase().replace(/^\+/, '');
    const country = getCountries().find((each) => each === wanted || getCountryCallingCode(each) === wanted);
    return country && getCountryCallingCode(country);
  })
  .pipe(z.string('must be a country like GH, or its calling code like 233'));

/** Each is `GATEWAY_<name>` for all gateways, and `GATEWAY_<gateway>_<name>` for one. */
export const GATEWAY_VARIABLES = z.object({
  SECRET: listOf(z.string().regex(/^[!-~]+$/, 'must be ASCII, with no spaces')).optional(),
  ALLOWED_IPS: listOf(
    z.string().refine(isAddressRange, 'must be addresses or ranges like 192.0.2.0/24, separated by commas'),
  ).optional(),
  AUTH: oneOf('none').optional(),
  SCREEN_LIMIT: wholeNumber(MIN_LIMIT, MAX_LIMIT).optional(),
  DEADLINE_MS: wholeNumber(100, 20_000).optional(),
  COPY_SECONDS: wholeNumber(1, 86400).optional(),
  UNICODE: flag.optional(),
  ASCII: flag.optional(),
  COUNTRY: callingCode.optional(),
  SERVICE_CODE: z.string().refine(isServiceCode, 'must be a code like *384*123#').optional(),
  FIELDS: listOf(
    z.string().regex(/^[\w-]+:[\w-]+$/, "must be pairs like SessionID:session, with the site's name second"),
  ).optional(),
  PAGING_KEYS: listOf(z.string().regex(/^[\d#]+$/, 'must be keys like 98, separated by commas')).optional(),
});

export type GatewaySettings = z.output<typeof GATEWAY_VARIABLES>;

export interface AllGatewaySettings {
  readonly everyGateway: GatewaySettings;
  /** By the gateway's part of the variable's name. */
  readonly perGateway: Readonly<Record<string, GatewaySettings>>;
}

const VARIABLE = new RegExp(`^GATEWAY_(?:(\\w+)_)?(${Object.keys(GATEWAY_VARIABLES.shape).join('|')})$`);

export function readGatewaySettings(
  given: Readonly<Record<string, string | undefined>>,
  complain: (variable: string, message: string) => void,
): AllGatewaySettings {
  const groups: Record<string, GatewaySettings> = {};
  for (const [variable, value] of Object.entries(given)) {
    const [, part = '', name] = VARIABLE.exec(variable) ?? [];
    if (!name || value === undefined) continue;
    const { data, error } = GATEWAY_VARIABLES.safeParse({ [name]: value });
    for (const { message } of error?.issues ?? []) complain(variable, message);
    groups[part] = { ...groups[part], ...data };
  }
  const { '': everyGateway = {}, ...perGateway } = groups;
  return { everyGateway, perGateway };
}

/** A gateway with a proof of its own does not also take the common one. */
export function gatewaySettingsFor({ everyGateway, perGateway }: AllGatewaySettings, gateway: string): GatewaySettings {
  const own = perGateway[variablePart(gateway)] ?? {};
  const { SECRET, ALLOWED_IPS, AUTH } = own.SECRET || own.ALLOWED_IPS || own.AUTH ? own : everyGateway;
  return { ...everyGateway, ...own, SECRET, ALLOWED_IPS, AUTH };
}

export function unprovenProblem(settings: AllGatewaySettings, gateway: string): string | undefined {
  const { SECRET, ALLOWED_IPS, AUTH } = gatewaySettingsFor(settings, gateway);
  if (SECRET || ALLOWED_IPS || AUTH) return undefined;
  return `GATEWAY_SECRET or GATEWAY_ALLOWED_IPS is required in production for the gateway "${gateway}", since a forged request can claim any phone number; or set GATEWAY_AUTH=none`;
}
