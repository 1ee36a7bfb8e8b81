import { z } from 'zod';
import { flag, oneOf, url } from './values.js';

const web = url('https', 'http');

export const IXO_VARIABLES = {
  CHAIN_NETWORK: oneOf('mainnet', 'testnet', 'devnet').optional(),
  CHAIN_RPC_URL: web.optional(),
  IXO_BLOCKCHAIN_URL: web.optional(),
  CHAIN_ID: z.string().optional(),
  IXO_MNEMONIC: z
    .string()
    .transform((words) => words.toLowerCase().split(/\s+/).join(' '))
    .optional(),
  IXO_COLLECTION_ID: z.string().optional(),
  FEEGRANT_URL: web.optional(),
  FEEGRANT_API_KEY: z
    .string()
    .regex(/^[!-~]+$/, 'must be ASCII, with no spaces')
    .optional(),
  MATRIX_HOME_SERVER: web.optional(),
  MATRIX_BOT_URL: web.optional(),
  MATRIX_REGISTRATION_TOKEN: z.string().optional(),
  MATRIX_SHARED_SECRET: z.string().optional(),
  MATRIX_PIN_RECORD: flag.default(false),
};
