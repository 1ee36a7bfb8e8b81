import type { Request } from 'express';
import type { RateLimit } from '../access/rate-limit.js';
import { type Identify, identifyBy } from '../api/identify.js';
import type { Authenticator } from '../auth/authenticator.js';
import { basicAuth } from '../auth/basic.js';
import { jwtAuth } from '../auth/jwt.js';
import { secretMatcher } from '../auth/secret-matcher.js';
import { tokenAuth } from '../auth/token.js';
import { ApiError } from '../http/api-error.js';
import type { Settings } from '../settings/settings.js';

const realm = 'Starhash';

function authenticators(settings: Settings): Authenticator[] {
  const {
    ADMIN_TOKEN,
    OPERATOR_USERS,
    OPERATOR_JWKS_URL: jwksUrl,
    OPERATOR_JWT_AUDIENCE: audience,
    OPERATOR_JWT_ISSUER: issuer,
  } = settings;
  const roleOf = { admin: settings.OPERATOR_ADMIN_ROLE, read: settings.OPERATOR_READ_ROLE };
  const found: Authenticator[] = [];
  if (ADMIN_TOKEN) {
    const user = { username: 'ADMIN_TOKEN', roles: [roleOf.admin] };
    const isToken = secretMatcher(ADMIN_TOKEN);
    // A browser cannot send a Bearer token to a page, so the token also serves as a password.
    found.push(
      tokenAuth({ token: ADMIN_TOKEN, user }),
      basicAuth({ realm, users: (_, password) => isToken(password) && user }),
    );
  }
  if (OPERATOR_USERS)
    found.push(
      basicAuth({ realm, users: OPERATOR_USERS.map(({ role, ...user }) => ({ ...user, roles: [roleOf[role]] })) }),
    );
  if (jwksUrl) found.push(jwtAuth({ jwksUrl, audience, issuer, claims: 'keycloak' }));
  return found;
}

/** Who may use the operator's routes and pages. Reading takes either role, and anything else the admin's. */
export function operatorAccess(settings: Settings, limit: RateLimit): Identify {
  const all = authenticators(settings);
  const identify = identifyBy(all, settings, limit);
  return async (request, response) => {
    const reads = ['GET', 'HEAD'].includes(request.method);
    response.setHeader('cache-control', 'no-store');
    // A browser adds a Basic login by itself, and with no login set up any page could post to loopback.
    if (!reads && isFromAnotherSite(request))
      throw new ApiError(403, 'forbidden', 'A page of another site may not use the operator routes.');
    if (all.length === 0) {
      if (settings.production)
        throw new ApiError(403, 'forbidden', 'Operator routes are off until ADMIN_TOKEN or another login is set.');
      return undefined;
    }
    const user = await identify(request, response);
    const enough = [settings.OPERATOR_ADMIN_ROLE, ...(reads ? [settings.OPERATOR_READ_ROLE] : [])];
    if (user?.roles.some((role) => enough.includes(role))) return user;
    throw new ApiError(403, 'forbidden', `This needs the role ${enough.join(' or ')}.`);
  };
}

function isFromAnotherSite({ headers }: Request): boolean {
  const site = headers['sec-fetch-site'];
  if (site) return site !== 'same-origin' && site !== 'none';
  return headers.origin !== undefined && headers.origin.replace(/^https?:\/\//, '') !== headers.host;
}
