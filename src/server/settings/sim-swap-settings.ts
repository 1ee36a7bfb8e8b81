import { z } from 'zod';
import type { SigningKey } from '../../integrations/sim-swap/camara.js';
import { SIM_SWAP_ASKERS, SIM_SWAP_GUARDS } from '../../integrations/sim-swap/sim-swap.js';
import { readPrivateKey } from './private-key.js';
import { listOf, oneOf, url, wholeNumber } from './values.js';

export const SIM_SWAP_VARIABLES = {
  SIM_SWAP_HOURS: wholeNumber(1, 2400).default(72),
  SIM_SWAP_GUARDS: listOf(oneOf(...SIM_SWAP_GUARDS, 'none')).default([...SIM_SWAP_GUARDS]),
  SIM_SWAP_OTHER_NETWORKS_PASS: listOf(oneOf(...SIM_SWAP_ASKERS, 'none')).optional(),
  CAMARA_SIM_SWAP_URL: url('https', 'http').optional(),
  CAMARA_TOKEN: z
    .string()
    .regex(/^[!-~]+$/, 'must be ASCII, with no spaces')
    .optional(),
  CAMARA_TOKEN_URL: url('https', 'http').optional(),
  CAMARA_CLIENT_ID: z.string().optional(),
  CAMARA_CLIENT_SECRET: z.string().optional(),
  CAMARA_PRIVATE_KEY: z.string().optional(),
  CAMARA_KEY_ID: z.string().optional(),
  CAMARA_KEY_ALGORITHM: z.string().optional(),
  CAMARA_AUDIENCE: z.string().optional(),
  CAMARA_SCOPE: z.string().default('sim-swap:check'),
};

type KeySettings = Readonly<Partial<Record<`CAMARA_${'PRIVATE_KEY' | 'KEY_ID' | 'KEY_ALGORITHM'}`, string>>>;

/** The key for `private_key_jwt` if there is one, or what is wrong with it. */
export function camaraKey(given: KeySettings): SigningKey | string | undefined {
  if (!given.CAMARA_PRIVATE_KEY) return undefined;
  const read = readPrivateKey(given.CAMARA_PRIVATE_KEY);
  if (typeof read === 'string') return `CAMARA_PRIVATE_KEY ${read}`;
  const { key, algorithms, id } = read;
  const wanted = given.CAMARA_KEY_ALGORITHM?.toLowerCase();
  const algorithm = algorithms.find((each) => !wanted || each.toLowerCase() === wanted);
  if (!algorithm) return `CAMARA_KEY_ALGORITHM must be one that this key can sign with: ${algorithms.join(', ')}`;
  return { key, algorithm, id: given.CAMARA_KEY_ID ?? id };
}

export function simSwapProblems(given: Readonly<Record<string, string | undefined>>): string[] {
  if (!given.CAMARA_SIM_SWAP_URL) return [];
  const key = camaraKey(given);
  if (typeof key === 'string') return [key];
  if (key && given.CAMARA_CLIENT_SECRET) return ['CAMARA_PRIVATE_KEY and CAMARA_CLIENT_SECRET are two logins; set one'];
  if (given.CAMARA_TOKEN_URL && given.CAMARA_CLIENT_ID && (key || given.CAMARA_CLIENT_SECRET)) return [];
  if (key) return ['CAMARA_PRIVATE_KEY needs CAMARA_TOKEN_URL and CAMARA_CLIENT_ID'];
  if (given.CAMARA_TOKEN) return [];
  return [
    'CAMARA_SIM_SWAP_URL needs CAMARA_TOKEN, or CAMARA_TOKEN_URL, CAMARA_CLIENT_ID and CAMARA_CLIENT_SECRET or CAMARA_PRIVATE_KEY',
  ];
}
