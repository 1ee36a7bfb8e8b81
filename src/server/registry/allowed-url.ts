/** Why a callback URL may not be called, if it may not. `allowedHosts` are `host`, `host:port` or `*.domain`. */
export function callbackProblem(callbackUrl: string, allowedHosts: readonly string[] | undefined): string | undefined {
  if (!URL.canParse(callbackUrl) || !/^https?:\/\/\S+$/i.test(callbackUrl)) return 'must be an http:// or https:// URL';
  const { hostname, port, protocol } = new URL(callbackUrl);
  const names = [hostname, `${hostname}:${port || (protocol === 'https:' ? 443 : 80)}`];
  const matches = (allowed: string): boolean =>
    names.some((name) => (allowed.startsWith('*.') ? name.endsWith(allowed.slice(1)) : name === allowed));
  return !allowedHosts || allowedHosts.some(matches)
    ? undefined
    : `names the host ${hostname}, which is not in BACKEND_ALLOWED_HOSTS`;
}
