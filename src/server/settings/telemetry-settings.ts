import { z } from 'zod';
import { flag, listOf, url, wholeNumber } from './values.js';

const positive = (error: string): z.ZodType<number, string> =>
  z
    .string()
    .regex(/^(?=.*[1-9])\d{1,12}(\.\d+)?$/, error)
    .transform(Number);

const RISING = 'must be at most 50 rising numbers above 0, separated by commas';

const buckets = listOf(positive(RISING))
  .refine((all) => all.length <= 50 && all.every((bound, index) => bound > (all[index - 1] ?? 0)), RISING)
  .default([5, 10, 25, 50, 100, 250, 500, 1000, 2500, 5000, 10000]);

export const TELEMETRY_VARIABLES = {
  TELEMETRY_PATH: z
    .string()
    .regex(/^(\/\w[\w.-]*)+$/, 'must be a path like /swagger-stats, with no slash at its end')
    .refine(
      (path) => !/^\/(api|ussd|backends|docs|health|metrics|simulator)(\/|$)/i.test(path),
      'must not be under a path that the server uses',
    )
    .default('/swagger-stats'),
  TELEMETRY_APDEX_MS: positive('must be a number above 0').default(25),
  TELEMETRY_DURATION_BUCKETS: buckets,
  TELEMETRY_REQUEST_SIZE_BUCKETS: buckets,
  TELEMETRY_RESPONSE_SIZE_BUCKETS: buckets,
  TELEMETRY_VERSION: z.string().optional(),
  TELEMETRY_HOSTNAME: z.string().optional(),
  TELEMETRY_IP: z.string().optional(),
  TELEMETRY_TIMELINE_BUCKET_MS: wholeNumber(1000, 3_600_000).default(60_000),
  TELEMETRY_HOST_ROUTES: flag.default(false),
  ELASTICSEARCH_TEMPLATE: flag.default(false),
  ELASTICSEARCH_URL: url('https', 'http').optional(),
  ELASTICSEARCH_API_KEY: z
    .string()
    .regex(/^[!-~]+$/, 'must be ASCII, with no spaces')
    .optional(),
  ELASTICSEARCH_INDEX_PREFIX: z
    .string()
    .regex(/^[a-z\d][a-z\d._-]{0,99}$/, 'must be lower-case letters, digits, dots and dashes, like api-')
    .default('api-'),
  ELASTICSEARCH_BUFFER: wholeNumber(1, 1_000_000).default(10_000),
};
