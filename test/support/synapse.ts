import { createHmac, randomBytes } from 'node:crypto';
import { existsSync, mkdtempSync, writeFileSync } from 'node:fs';
import { homedir, tmpdir } from 'node:os';
import { join } from 'node:path';
import { daemon, freePort } from './servers.js';

export const SERVER_NAME = 'vault.test';
export const SHARED_SECRET = 'shared-secret-of-the-test-synapse';
export const REGISTRATION_TOKEN = 'registration-token-of-the-test-synapse';

const UNLIMITED = { per_second: 10_000, burst_count: 10_000 };

/** The program in the virtualenv that .ci/run makes, or in the one that SYNAPSE_VENV names. */
export function findSynapse() {
  const cache = process.env.XDG_CACHE_HOME || join(homedir(), '.cache');
  return [join(process.env.SYNAPSE_VENV || join(cache, 'starhash/synapse'), 'bin/synapse_homeserver')].find(existsSync);
}

const configuration = (folder, port) => ({
  server_name: SERVER_NAME,
  listeners: [{ port, bind_addresses: ['127.0.0.1'], type: 'http', resources: [{ names: ['client'] }] }],
  database: { name: 'sqlite3', args: { database: ':memory:' } },
  media_store_path: join(folder, 'media'),
  signing_key: `ed25519 test ${randomBytes(32).toString('base64').replace('=', '')}`,
  macaroon_secret_key: randomBytes(16).toString('hex'),

  federation_domain_whitelist: [],
  send_federation: false,
  trusted_key_servers: [],
  report_stats: false,
  url_preview_enabled: false,
  presence: { enabled: false },

  bcrypt_rounds: 4,
  enable_registration: true,
  registration_requires_token: true,
  registration_shared_secret: SHARED_SECRET,

  rc_message: UNLIMITED,
  rc_registration: UNLIMITED,
  rc_room_creation: UNLIMITED,
  rc_login: { address: UNLIMITED, account: UNLIMITED, failed_attempts: UNLIMITED },
  rc_joins: { local: UNLIMITED },
  rc_invites: { per_room: UNLIMITED, per_user: UNLIMITED, per_issuer: UNLIMITED },
});

/** A private homeserver on loopback that contacts nobody. It limits no rate unless `overrides` do. */
export async function startSynapse(overrides = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'starhash-synapse-'));
  const port = await freePort();
  // JSON is YAML.
  writeFileSync(join(folder, 'homeserver.yaml'), JSON.stringify({ ...configuration(folder, port), ...overrides }));
  const server = await daemon({
    program: findSynapse(),
    args: ['--config-path', 'homeserver.yaml'],
    ready: () =>
      fetch(`http://127.0.0.1:${port}/health`).then(
        ({ ok }) => ok,
        () => false,
      ),
    stopSignal: 'SIGKILL',
    folder,
  });
  const url = `http://127.0.0.1:${port}`;
  try {
    const admin = await matrixUser(url, 'token-issuer', { admin: true });
    const { status } = await admin.call('POST', '/_synapse/admin/v1/registration_tokens/new', {
      token: REGISTRATION_TOKEN,
    });
    if (status !== 200) throw new Error(`Synapse refused the registration token with status ${status}.`);
  } catch (error) {
    await server.remove();
    throw error;
  }
  return { url, remove: server.remove };
}

/** Plain requests, independent of the code under test. A path that does not start with `/_` is of the client API. */
export function matrixCaller(url, token) {
  return async (method, path, body) => {
    const reply = await fetch(url + (path.startsWith('/_') ? path : `/_matrix/client/v3${path}`), {
      method,
      headers: token ? { authorization: `Bearer ${token}` } : {},
      body: body && JSON.stringify(body),
    });
    return { status: reply.status, body: await reply.json() };
  };
}

/** Makes a user with the shared secret. It has no `userId` if the name is taken. */
export async function matrixUser(url, username, { admin = false, password = randomBytes(12).toString('hex') } = {}) {
  const call = matrixCaller(url);
  const { nonce } = (await call('GET', '/_synapse/admin/v1/register')).body;
  const signed = [nonce, username, password, admin ? 'admin' : 'notadmin'].join('\0');
  const mac = createHmac('sha1', SHARED_SECRET).update(signed).digest('hex');
  const { body } = await call('POST', '/_synapse/admin/v1/register', { nonce, username, password, admin, mac });
  return { userId: body.user_id, call: matrixCaller(url, body.access_token) };
}
