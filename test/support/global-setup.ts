import { readFileSync } from 'node:fs';
import { findJsmpp } from './jsmpp.js';
import { findRabbitmq, startRabbitmq } from './rabbitmq.js';
import { buildRelease, hasCommit } from './releases.js';
import { findProgram, startPostgres, startRedis } from './servers.js';
import { findSynapse, startSynapse } from './synapse.js';

/** A program that each test starts for itself. */
const program = (name) => ({ find: () => findProgram(name), start: () => ({ url: findProgram(name), remove() {} }) });

const built = (release) => buildRelease(release).then(({ folder, remove }) => ({ url: folder, remove }));

/** A released commit, built with the app that the upgrade tests run on it. */
const release = (commit, ...apps) => ({
  find: () => hasCommit(commit),
  start: () => built({ commit, app: [...apps, 'test/fixtures/upgrade-bank.ts'] }),
  slow: true,
});

const SERVERS = {
  chromium: program('chromium'),
  prometheus: program('prometheus'),
  pgbouncer: program('pgbouncer'),
  mongod: program('mongod'),
  tshark: { ...program('tshark'), slow: true },
  jsmpp: { find: findJsmpp, start: () => ({ url: findJsmpp(), remove() {} }), slow: true },
  postgres: { find: () => findProgram('initdb'), start: startPostgres },
  redis: { find: () => findProgram('redis-server'), start: startRedis },
  synapse: { find: findSynapse, start: startSynapse, slow: true },
  rabbitmq: { find: findRabbitmq, start: startRabbitmq, slow: true },
  '11ad128': release('11ad128', 'test/fixtures/upgrade-app.ts'),
  '3726e48': release('3726e48', 'test/fixtures/upgrade-journal-app.ts', 'test/fixtures/ledger-app.ts'),
  // The command starts twice as fast when it is compiled, and tests start it some sixty times.
  compiled: {
    find: () => true,
    start: () => built({ app: ['test/fixtures'] }),
    slow: true,
    usedAs: /\b(starhash|startInstance|releasesSince)\(/,
  },
};

const APP_TEST = /\/test\/(app\/.*|[^/]+)$/;

/** Whether a test file of this run has the server's name in quotes, as `needing` and `inject` take it. */
function isWanted(name, project) {
  const { slow, usedAs = new RegExp(`'${name}'`) } = SERVERS[name];
  const files = project.vitest.state.getPaths();
  // The framework's tests also reach the quick ones through their helpers.
  const uses = (file) => (!slow && !APP_TEST.test(file)) || usedAs.test(readFileSync(file, 'utf8'));
  return files.length === 0 || files.some(uses);
}

/** Starts one of each server that is installed and wanted, for all test files to share. */
export default async function setUp(project) {
  const needed = Object.keys(SERVERS).filter((name) => isWanted(name, project));
  const missing = needed.filter((name) => !SERVERS[name].find());
  if (missing.length > 0 && process.env.CI) {
    throw new Error(
      `CI needs these, and they are missing: ${missing.join(', ')}. For a server, see .ci/run. For a commit, fetch the whole history.`,
    );
  }
  const started = [];
  const tearDown = () => Promise.all(started.map((server) => server.remove()));
  try {
    for (const name of needed.filter((name) => !missing.includes(name))) {
      started.push(await SERVERS[name].start());
      project.provide(name, started.at(-1).url);
    }
  } catch (error) {
    await tearDown();
    throw error;
  }
  return tearDown;
}
