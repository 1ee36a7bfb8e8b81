const UNKNOWN_AUTHORITY = /SELF_SIGNED|UNABLE_TO_(VERIFY|GET_ISSUER)/;

const FIXES = {
  PostgreSQL: {
    authority:
      "Add sslmode=verify-full&sslrootcert=<the file of your provider's CA> to the URL. sslmode=no-verify encrypts with no check.",
    name: 'Use the host name that the certificate has, or check its CA alone with uselibpqcompat=true&sslmode=verify-ca.',
  },
  Redis: {
    authority: "Start the process with NODE_EXTRA_CA_CERTS=<the file of your provider's CA> in its environment.",
    name: 'Use the host name that the certificate has.',
  },
};

/** Names the setting rather than the URL, which may hold a password. */
export function connectionError(server: keyof typeof FIXES, setting: string, error: unknown): Error {
  // A refusal on both IPv4 and IPv6 comes as an AggregateError with no message of its own.
  const cause = error instanceof AggregateError ? error.errors[0] : error;
  const code = String(cause?.code);
  const { authority, name } = FIXES[server];
  const fix = UNKNOWN_AUTHORITY.test(code)
    ? `. ${authority}`
    : code === 'ERR_TLS_CERT_ALTNAME_INVALID'
      ? `. ${name}`
      : '';
  return new Error(`Cannot reach ${server} at ${setting}: ${cause instanceof Error ? cause.message : cause}${fix}`);
}
