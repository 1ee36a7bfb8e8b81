import { findProgram, startPostgres, startRedis } from './servers.js';

const SERVERS = {
  postgres: { program: 'initdb', start: startPostgres },
  redis: { program: 'redis-server', start: startRedis },
};

/** Starts one of each server that is installed, for all test files to share. */
export default async function setUp(project) {
  const missing = Object.values(SERVERS).filter(({ program }) => !findProgram(program));
  if (missing.length > 0 && process.env.CI) {
    throw new Error(`CI needs these programs, and they are not installed: ${missing.map(({ program }) => program)}`);
  }
  const started = [];
  for (const [name, server] of Object.entries(SERVERS)) {
    if (missing.includes(server)) continue;
    started.push(await server.start());
    project.provide(name, started.at(-1).url);
  }
  return () => Promise.all(started.map((server) => server.remove()));
}
