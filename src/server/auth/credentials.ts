import type { IncomingHttpHeaders } from 'node:http';

/** What HTTP allows as the name of a header or a cookie. */
export const HTTP_NAME = /^[\w!#$%&'*+.^`|~-]+$/;

/** What follows the scheme in the Authorization header. */
export function credentials(
  { authorization = '' }: IncomingHttpHeaders,
  scheme: 'basic' | 'bearer',
): string | undefined {
  const [, offered, value] = /^(\S+) +(\S.*)$/.exec(authorization) ?? [];
  return offered?.toLowerCase() === scheme ? value : undefined;
}

export function cookieValue({ cookie = '' }: IncomingHttpHeaders, name: string): string | undefined {
  return cookie
    .split(';')
    .map((pair) => pair.trim())
    .find((pair) => pair.startsWith(`${name}=`))
    ?.slice(name.length + 1)
    .replace(/^"(.*)"$/, '$1');
}
