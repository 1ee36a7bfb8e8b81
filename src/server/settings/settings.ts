import { z } from 'zod';
import { DEFAULT_PREFIX } from '../../db/jobs/lanes.js';
import { redisGroupOf } from '../../db/redis-address.js';
import { E164, isServiceCode, variablePart } from '../../engine/gateway/names.js';
import { DEFAULT_SERVICE_CODE } from '../../engine/runtime/program.js';
import { type Dependency, dependency } from '../../engine/services/dependency.js';
import { readEnvFile } from './env-file.js';
import { type AllGatewaySettings, readGatewaySettings, unprovenProblem } from './gateway-settings.js';
import { IXO_VARIABLES } from './ixo-settings.js';
import { nearMisses } from './near-misses.js';
import { OPERATOR_VARIABLES } from './operator-settings.js';
import { isPaymentVariable } from './payment-settings.js';
import { SIM_SWAP_VARIABLES, simSwapProblems } from './sim-swap-settings.js';
import { readSmppSettings, type SmppSettings, smppNames } from './smpp-settings.js';
import { TELEMETRY_VARIABLES } from './telemetry-settings.js';
import { flag, listOf, oneOf, url, wholeNumber } from './values.js';

export type Environment = Readonly<Record<string, string | undefined>>;

const key = z.string().min(32, 'must be at least 32 characters; make one with `openssl rand -hex 32`');

const urlSecret = z.string().regex(/^[\w-]{16,}$/, 'must be 16 or more letters, digits, - or _');

const redisUrl = z
  .string()
  .refine(
    (text) => redisGroupOf(text) !== undefined || url('redis', 'rediss').safeParse(text).success,
    'must be a URL that starts with redis:// (percent-encode any #, / or @ in a password), or be like redis+sentinel://host1,host2/name or redis+cluster://host1,host2',
  );

export const VARIABLES = z.object({
  NODE_ENV: z.string().toLowerCase().default('development'),
  HOST: z.string().optional(),
  PORT: wholeNumber(0, 65535).default(3000),
  LOG_LEVEL: oneOf('trace', 'debug', 'info', 'warn', 'error', 'fatal', 'silent').default('info'),
  LOG_FORMAT: oneOf('pretty', 'json').optional(),
  APP_NAME: z.string().default('starhash'),
  APP_LOCATION: z.string().optional(),
  ZM_SERVICE_CODES: listOf(z.string().refine(isServiceCode, 'must be codes like *1234#, separated by commas')).default([
    DEFAULT_SERVICE_CODE,
  ]),
  GATEWAYS: listOf(z.string().toLowerCase()).optional(),
  TRUST_PROXY_ENABLED: flag.default(false),
  TRUST_PROXY_HOPS: wholeNumber(1, 10).default(1),
  RATE_LIMIT_PER_MINUTE: wholeNumber(0, 1_000_000_000).default(100),
  PHONE_DIALS_PER_MINUTE: wholeNumber(0, 1_000_000_000).default(30),
  BUSY_AFTER_MS: wholeNumber(0, 60_000).default(100),
  BACKEND_ALLOWED_HOSTS: listOf(
    z
      .string()
      .toLowerCase()
      .regex(/^[^/@\s]+$/, 'must be hosts like api.example.com or *.example.com, with no scheme'),
  ).optional(),
  DATA_DIR: z.string().default('.data'),
  DATABASE_URL: url('postgres', 'postgresql').optional(),
  DATABASE_POOL_SIZE: wholeNumber(2, 1000).default(10),
  DATABASE_QUERY_TIMEOUT_SECONDS: wholeNumber(0, 86400).default(30),
  REDIS_URL: redisUrl.optional(),
  SESSION_TTL_SECONDS: wholeNumber(1, 86400).default(300),
  SESSION_EXPIRY: oneOf('sliding', 'fixed').default('sliding'),
  SESSION_MAX_KB: wholeNumber(16, 262_144).default(4096),
  RESUME_TTL_SECONDS: wholeNumber(1, 86400).default(600),
  SESSION_KEY_PREFIX: z
    .string()
    .regex(/^[!-~]{1,64}$/, 'must be at most 64 ASCII characters, with no spaces')
    .default(DEFAULT_PREFIX),
  CALLER_HISTORY_DAYS: wholeNumber(0, 3650).default(0),
  WRITE_RETENTION_DAYS: wholeNumber(2, 36_500).default(30),
  AUDIT_RETENTION_DAYS: wholeNumber(1, 36_500).optional(),
  FAILED_SMS_RETENTION_DAYS: wholeNumber(1, 36_500).optional(),
  FAILED_JOB_RETENTION_DAYS: wholeNumber(1, 36_500).optional(),
  WRITE_FOLLOW_UP_SECONDS: wholeNumber(30, 604_800).default(900),
  WRITE_HOLD_SECONDS: wholeNumber(30, 31_536_000).default(259_200),
  WRITE_REPEAT_SECONDS: wholeNumber(0, 86400).default(600),
  PIN_ENCRYPTION_KEY: key.optional(),
  PIN_ENCRYPTION_OLD_KEYS: listOf(key).default([]),
  PIN_SCRYPT_DAYS: wholeNumber(0, 3650).default(7),
  WORKER_ENABLED: flag.default(true),
  WORKER_CONCURRENCY: wholeNumber(1, 1000).default(50),
  SMS_PROVIDER: z
    .string()
    .toLowerCase()
    .regex(/^(outbox|africastalking|smpp(-[a-z\d-]+)?)$/, 'must be one of: outbox, africastalking, smpp, smpp-<link>')
    .optional(),
  AFRICASTALKING_USERNAME: z.string().optional(),
  AFRICASTALKING_API_KEY: z
    .string()
    .regex(/^[!-~]+$/, 'must be ASCII, with no spaces')
    .optional(),
  AFRICASTALKING_SENDER_ID: z.string().optional(),
  AFRICASTALKING_OPTIONAL_SENDER_ID: z.string().optional(),
  AFRICASTALKING_SMS_URL: url('https', 'http').optional(),
  AFRICASTALKING_REPORT_SECRET: urlSecret.optional(),
  AFRICASTALKING_INBOUND_SECRET: urlSecret.optional(),
  SMS_KEYWORDS_PER_DAY: wholeNumber(1, 10_000).default(30),
  SIMULATOR_PHONE: z.string().regex(E164, 'must be a number like +233241234567').default('+233241234567'),
  SIMULATOR_CODE: z.string().refine(isServiceCode, 'must be a code like *1234#').optional(),
  SIMULATOR_TITLE: z.string().default('Starhash simulator'),
  ...IXO_VARIABLES,
  ...SIM_SWAP_VARIABLES,
  ...OPERATOR_VARIABLES,
  ...TELEMETRY_VARIABLES,
});

/** The settings, checked, under the names of their environment variables. */
export type Settings = Readonly<z.output<typeof VARIABLES>> &
  AllGatewaySettings & {
    /** The `API_…` variables, which connections read. */
    readonly apiVariables: Readonly<Record<string, string>>;
    /** By the name of each link's gateway. */
    readonly smppLinks?: Readonly<Record<string, SmppSettings>>;
    /** Unchecked. An app that takes payments reads them. */
    readonly paymentVariables?: Readonly<Record<string, string>>;
    readonly HOST: string;
    readonly production: boolean;
    /** About names that look like a slip for a setting. They hold no values, and a server logs them as it starts. */
    readonly warnings: readonly string[];
  };

/**
 * The running app's settings, for a service or a job.
 *
 * @example
 * const isLive = use(settings).production;
 */
export const appSettings: Dependency<Settings> = dependency('settings');

export class SettingsError extends Error {
  override readonly name = 'SettingsError';

  constructor(problems: readonly string[]) {
    super(['These settings must be fixed:', ...new Set(problems)].join('\n  - '));
  }
}

const NEVER_QUOTED = /KEY|SECRET|TOKEN|URL|PASSWORD|USERS|MNEMONIC|SERVER|CREDENTIAL/;

export function complaint(name: string, message: string, given: Environment): string {
  return `${name} ${message}${NEVER_QUOTED.test(name) ? '' : ` (it is ${JSON.stringify(given[name])})`}`;
}

/**
 * Checks settings, and throws one error that lists every bad one. With no argument it reads `.env` in the working
 * folder and the process's environment, which wins.
 *
 * @example
 * await createServer(app, { settings: loadSettings({ PORT: '8080' }) });
 */
export function loadSettings(environment: Environment = { ...readEnvFile('.env'), ...process.env }): Settings {
  // `NAME=` means the same as leaving the line out.
  const given = Object.fromEntries(
    Object.entries(environment).map(([name, value]) => [name, value?.trim() || undefined]),
  );
  const production = given.NODE_ENV?.toLowerCase() === 'production';
  const { data, error } = VARIABLES.safeParse(given);
  const problems = simSwapProblems(given);
  const complain = (name: string, message: string): void => void problems.push(complaint(name, message, given));
  for (const { path, message } of error?.issues ?? []) complain(String(path[0]), message);
  const gateways = readGatewaySettings(given, complain);
  const smppLinks = readSmppSettings(given, complain);
  if (data?.SMS_PROVIDER?.startsWith('smpp') && !smppLinks[data.SMS_PROVIDER]?.SMS_SENDER) {
    const prefix = variablePart(data.SMS_PROVIDER);
    problems.push(`${prefix}_URL and ${prefix}_SMS_SENDER are required by this SMS_PROVIDER`);
  }
  if (production && !given.PIN_ENCRYPTION_KEY) {
    problems.push('PIN_ENCRYPTION_KEY is required in production; make one with `openssl rand -hex 32`');
  }
  if (given.SMS_PROVIDER?.toLowerCase() === 'africastalking') {
    for (const name of ['AFRICASTALKING_USERNAME', 'AFRICASTALKING_API_KEY'])
      if (!given[name]) problems.push(`${name} is required by this SMS_PROVIDER`);
  }
  if (data?.WORKER_ENABLED === false && !data.DATABASE_URL)
    problems.push('WORKER_ENABLED=false needs DATABASE_URL, or no process could run the jobs');
  if (given.OPERATOR_JWKS_URL && !given.OPERATOR_JWT_AUDIENCE)
    problems.push('OPERATOR_JWKS_URL needs OPERATOR_JWT_AUDIENCE, or a token meant for any other service would do');
  if (production) {
    const named =
      VARIABLES.shape.GATEWAYS.safeParse(given.GATEWAYS).data ?? (Object.keys(smppLinks).length > 0 ? [] : ['ixo']);
    problems.push(...named.flatMap((name) => (smppLinks[name] ? [] : (unprovenProblem(gateways, name) ?? []))));
  }
  const warnings = nearMisses(
    Object.keys(given).filter((name) => given[name]),
    [...Object.keys(VARIABLES.shape), ...smppNames(Object.keys(given))],
  );
  // A slip in a name may be why a setting is missing.
  if (!data || problems.length > 0) throw new SettingsError([...problems, ...warnings]);
  const those = (isMeant: (name: string) => boolean): Record<string, string> =>
    Object.fromEntries(
      Object.entries(given).flatMap(([name, value]) => (isMeant(name) && value ? [[name, value]] : [])),
    );
  return {
    ...data,
    ...gateways,
    apiVariables: those((name) => name.startsWith('API_')),
    smppLinks,
    paymentVariables: those(isPaymentVariable),
    production,
    warnings,
    HOST: data.HOST ?? (production ? '0.0.0.0' : '127.0.0.1'),
  };
}
