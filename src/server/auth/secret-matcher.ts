import { hash, randomUUID } from 'node:crypto';

/** A test for `secret` whose timing tells nothing of it, not even its length. */
export function secretMatcher(secret: string): (offered: string) => boolean {
  const salt = randomUUID();
  const digest = (text: string): string => hash('sha256', salt + text, 'binary');
  const expected = digest(secret);
  return (offered) => {
    const given = digest(offered);
    let difference = 0;
    for (let index = 0; index < expected.length; index++)
      difference |= given.charCodeAt(index) ^ expected.charCodeAt(index);
    return difference === 0;
  };
}
