import { z } from 'zod';
import { HttpError } from './http-error.js';

/** In a query string an unescaped `+` turns into a space. */
export const PHONE_NUMBER = z
  .string()
  .trim()
  .regex(/^\+?[1-9]\d{6,14}$/, 'must be an international number')
  .transform((number) => number.replace(/^\+?/, '+'));

/** Checks a query or a body, and answers 400 with every bad field named. */
export function parseInput<Schema extends z.ZodType>(schema: Schema, input: unknown): z.output<Schema> {
  const result = schema.safeParse(input ?? {});
  if (result.success) return result.data;
  const problems = result.error.issues.map(({ path, message }) => `${path.join('.') || 'body'}: ${message}`);
  throw new HttpError(400, 'invalid_request', problems.join('; '));
}
