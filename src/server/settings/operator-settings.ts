import { z } from 'zod';
import { listOf, url } from './values.js';

const USER = /^([^:]+):(.+):(admin|read)$/;

const user = z
  .string()
  .regex(USER, 'must be like name:password:admin or name:password:read, separated by commas')
  .transform((written) => {
    const [, username = '', password = '', role] = USER.exec(written) ?? [];
    return { username, password, role: role === 'admin' ? ('admin' as const) : ('read' as const) };
  });

export const OPERATOR_VARIABLES = {
  ADMIN_TOKEN: z
    .string()
    .regex(/^[!-~]+$/, 'must be ASCII, with no spaces')
    .optional(),
  OPERATOR_USERS: listOf(user).optional(),
  OPERATOR_JWKS_URL: url('https', 'http').optional(),
  OPERATOR_JWT_AUDIENCE: z.string().optional(),
  OPERATOR_JWT_ISSUER: z.string().optional(),
  OPERATOR_ADMIN_ROLE: z.string().default('starhash-admin'),
  OPERATOR_READ_ROLE: z.string().default('starhash-read'),
  AMQP_URL: url('amqp', 'amqps').optional(),
};
