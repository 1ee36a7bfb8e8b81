import { z } from 'zod';

export function wholeNumber(min: number, max: number): z.ZodType<number, string> {
  const error = `must be a whole number from ${min} to ${max}`;
  return z.string().regex(/^\d+$/, error).transform(Number).pipe(z.number().min(min, error).max(max, error));
}

export function oneOf<const Choice extends string>(...choices: [Choice, ...Choice[]]): z.ZodType<Choice, string> {
  return z
    .string()
    .toLowerCase()
    .pipe(z.enum(choices, `must be one of: ${choices.join(', ')}`));
}

export const flag: z.ZodType<boolean, string> = z.stringbool('must be true or false');

export function listOf<Item>(item: z.ZodType<Item, string>): z.ZodType<Item[], string> {
  return z
    .string()
    .transform((text) => text.split(',').flatMap((part) => part.trim() || []))
    .pipe(z.array(item).min(1, 'must list at least one value'));
}

export function url(...schemes: [string, ...string[]]): z.ZodType<string, string> {
  const error = `must be a URL that starts with ${schemes[0]}:// (percent-encode any #, / or @ in a password)`;
  return z.string().refine((text) => {
    // `postgres://user@/db?host=/run/postgresql` is valid for pg, though it has no host.
    const parsable = URL.canParse(text.replace('@/', '@localhost/'));
    return parsable && schemes.some((scheme) => text.startsWith(`${scheme}://`));
  }, error);
}
