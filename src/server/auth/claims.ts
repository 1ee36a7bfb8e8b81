import type { JWTPayload } from 'jose';
import type { User } from './authenticator.js';

const texts = (value: unknown): string[] => [value].flat().filter((each) => typeof each === 'string');
const field = (value: unknown, name: string): unknown =>
  typeof value === 'object' && value !== null ? Reflect.get(value, name) : undefined;

function user(fields: Partial<Record<keyof User, unknown>>, roles: readonly string[]): User {
  const present = Object.entries(fields).filter(([, value]) => typeof value === 'string' || typeof value === 'number');
  return { ...Object.fromEntries(present.map(([name, value]) => [name, String(value)])), roles: [...new Set(roles)] };
}

export function plainUser({ sub, roles }: JWTPayload): User {
  return user({ userId: sub }, texts(roles));
}

/** Roles that the user has in other clients than `audiences` mean nothing here. */
export function keycloakUser(payload: JWTPayload, audiences: readonly string[]): User | undefined {
  // Keycloak signs ID tokens with the same key, for the same audience, and they grant no access.
  if (payload.typ !== undefined && payload.typ !== 'Bearer') return undefined;
  const grants = [payload.realm_access, ...audiences.map((client) => field(payload.resource_access, client))];
  const { businessUnitId, businessUnitName, tenantId, tenantName, name } = payload;
  return user(
    {
      // `session_state` is the older name.
      sessionId: payload.sid ?? payload.session_state,
      userId: payload.sub,
      username: payload.preferred_username,
      name,
      businessUnitId,
      businessUnitName,
      tenantId,
      tenantName,
    },
    grants.flatMap((grant) => texts(field(grant, 'roles'))),
  );
}
