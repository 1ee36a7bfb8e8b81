/** Its host is a loopback address, or it has none, as with PostgreSQL's Unix socket. */
export function isOnThisMachine(url: string): boolean {
  // PostgreSQL's URLs may have a user and no host, or the host in their query.
  const given = url.replace(/^([^/]*\/\/[^/]*@)\//, '$1localhost/');
  if (!URL.canParse(given)) return false;
  const { hostname, searchParams } = new URL(given);
  const hosts = [hostname, ...searchParams.getAll('host')];
  return hosts.every((host) => /^(|localhost|127(\.\d+){3}|\[?::1\]?|(\/|%2F).*)$/i.test(host));
}
