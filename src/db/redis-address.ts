import querystring from 'node:querystring';

export interface RedisNode {
  readonly host: string;
  readonly port: number;
}

/** A `REDIS_URL` that names several servers. A plain one is read by ioredis itself. */
export interface RedisGroup {
  readonly kind: 'sentinel' | 'cluster';
  readonly isSecure: boolean;
  readonly nodes: RedisNode[];
  readonly username?: string;
  readonly password?: string;
  /** Of the master that the sentinels watch. */
  readonly name?: string;
  readonly db: number;
  readonly sentinelUsername?: string;
  readonly sentinelPassword?: string;
}

const GROUP = /^redis(s?)\+(sentinel|cluster):\/\/(?:([^/@]*)@)?([^/?@]+)(.*)$/;
const NODE = /^(?:\[([\da-f:.]+)\]|([\w.-]+))(?::(\d{1,5}))?$/i;
const PATHS = { sentinel: /^\/([^/]+)(?:\/(\d+))?\/?$/, cluster: /^(?:\/0?)?$/ };
const DEFAULT_PORTS = { sentinel: 26379, cluster: 6379 };

/** Undefined if it is not such a URL, or not a valid one. */
export function redisGroupOf(url: string): RedisGroup | undefined {
  const [, secure, scheme, login = '', hosts = '', rest] = GROUP.exec(url) ?? [];
  const plain = `redis://${login}@host${rest}`;
  if (!scheme || !URL.canParse(plain)) return undefined;
  const kind = scheme as RedisGroup['kind'];
  const { username, password, pathname, searchParams } = new URL(plain);
  const path = PATHS[kind].exec(pathname);
  const nodes = hosts.split(',').map((node) => NODE.exec(node));
  if (!path || nodes.includes(null)) return undefined;
  const decoded = (text = ''): string | undefined => querystring.unescape(text) || undefined;
  return {
    kind,
    isSecure: secure === 's',
    nodes: nodes.map((node) => ({
      host: node?.[1] ?? node?.[2] ?? '',
      port: Number(node?.[3] ?? DEFAULT_PORTS[kind]),
    })),
    username: decoded(username),
    password: decoded(password),
    name: decoded(path[1]),
    db: Number(path[2] ?? 0),
    sentinelUsername: searchParams.get('sentinelUsername') ?? undefined,
    sentinelPassword: searchParams.get('sentinelPassword') ?? undefined,
  };
}
