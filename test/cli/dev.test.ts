import { renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { conEnd } from '../support/instance.js';
import { needing, sharedSettings } from '../support/stores.js';
import { BIN, node } from './process.js';
import { scratch } from './scratch.js';

const APP = `
import { defineApp } from 'starhash';
import { greet } from './flows/greet.js';
export default defineApp({ machine: greet });`;

const greet = (greeting) => `
import { flow } from 'starhash';
const { machine, ask, end } = flow<{ name: string; town: string }>();
export const greet = machine({
  id: 'greet',
  initial: 'name',
  states: {
    name: ask('Name?', { save: 'name', next: 'town' }),
    town: ask('Town?', { save: 'town', next: 'done' }),
    done: end(({ name, town }) => '${greeting} ' + name + ' of ' + town),
  },
});`;

needing('postgres')('dev', () => {
  test('a dialogue goes on through a syntax error and an edit, and stopping ends the server', async () => {
    const folder = scratch({ 'app.ts': APP, 'flows/greet.ts': greet('Hello') });
    const dev = node(folder, [BIN, 'dev'], await sharedSettings());
    const call = conEnd();
    expect(await call.send(await dev.listening(), 'Ama')).toContain('Town?');

    // As many editors save: a new file takes the place of the old.
    writeFileSync(join(folder, 'flows/.draft'), 'export const greet = {{');
    renameSync(join(folder, 'flows/.draft'), join(folder, 'flows/greet.ts'));
    await dev.printed(/The server has stopped/g);
    expect(dev.output).toMatch(/greet\.ts:1:\d+/);

    writeFileSync(join(folder, 'flows/greet.ts'), greet('Welcome'));
    const server = await dev.listening(2);
    expect(await call.send(server, 'Tamale')).toBe('END Welcome Ama of Tamale');

    expect(await dev.stop()).toBe(0);
    await expect(fetch(server.url)).rejects.toThrow();
  });

  test('an app sees NODE_ENV=production that stands in .env alone', async () => {
    const app = APP.replace('export default', 'console.log("as", process.env.NODE_ENV);\nexport default');
    const folder = scratch({ 'app.ts': app, 'flows/greet.ts': greet('Hello'), '.env': 'NODE_ENV=Production' });
    expect((await node(folder, [BIN, 'graph']).finish()).output).toContain('as production');
  });

  test('it reads .env again, and the server does not outlive a kill', async () => {
    const folder = scratch({ 'app.ts': APP, 'flows/greet.ts': greet('Hello') });
    const dev = node(folder, [BIN, 'dev'], await sharedSettings());
    await dev.listening();
    writeFileSync(join(folder, '.env'), 'NODE_ENV=staging');
    const { url } = await dev.listening(2);
    expect(await (await fetch(`${url}/health`)).json()).toMatchObject({ environment: 'staging' });
    // The output closes only when the server, which shares it, has gone too.
    await dev.stop('SIGKILL');
    await expect(fetch(url)).rejects.toThrow();
  });
});
