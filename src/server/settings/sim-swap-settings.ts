import { z } from 'zod';
import { SIM_SWAP_GUARDS } from '../../integrations/sim-swap/sim-swap.js';
import { listOf, oneOf, url, wholeNumber } from './values.js';

export const SIM_SWAP_VARIABLES = {
  SIM_SWAP_HOURS: wholeNumber(1, 2400).default(72),
  SIM_SWAP_GUARDS: listOf(oneOf(...SIM_SWAP_GUARDS, 'none')).default([...SIM_SWAP_GUARDS]),
  CAMARA_SIM_SWAP_URL: url('https', 'http').optional(),
  CAMARA_TOKEN: z
    .string()
    .regex(/^[!-~]+$/, 'must be ASCII, with no spaces')
    .optional(),
  CAMARA_TOKEN_URL: url('https', 'http').optional(),
  CAMARA_CLIENT_ID: z.string().optional(),
  CAMARA_CLIENT_SECRET: z.string().optional(),
  CAMARA_SCOPE: z.string().default('sim-swap:check'),
};

export function simSwapProblems(given: Readonly<Record<string, string | undefined>>): string[] {
  const hasClient = given.CAMARA_TOKEN_URL && given.CAMARA_CLIENT_ID && given.CAMARA_CLIENT_SECRET;
  if (!given.CAMARA_SIM_SWAP_URL || given.CAMARA_TOKEN || hasClient) return [];
  return ['CAMARA_SIM_SWAP_URL needs CAMARA_TOKEN, or CAMARA_TOKEN_URL, CAMARA_CLIENT_ID and CAMARA_CLIENT_SECRET'];
}
