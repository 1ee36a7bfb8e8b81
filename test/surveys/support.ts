import { flow, memoryStore, provide } from 'starhash';
import { testPhone } from 'starhash/testing';
import { afterAll, onTestFinished } from 'vitest';
import { storedAnswerSheets } from '../../src/db/answer-sheets.js';
import { lazyEmbedded } from '../../src/db/embedded.js';
import { migrate } from '../../src/db/migrate.js';
import { database } from '../../src/db/schema.js';
import { Keyring } from '../../src/engine/keyring.js';
import { compile } from '../../src/engine/runtime/program.js';
import { answerSheets, findAnswers } from '../../src/engine/services/answer-sheets.js';
import { Container } from '../../src/engine/services/container.js';
import { appPrefix, clock, keyring } from '../../src/engine/services/standard.js';
import { storedSurveys } from '../../src/server/surveys/responses.js';

export const DAY = 86_400_000;

export const kit = flow();

export const choice = (label, key, value, next) => ({ label, set: { [key]: value }, next });

/** One database for a test file. Each call of the result gives a test a part of it, which outlives any release of the app. */
export function sharedDatabase() {
  const db = lazyEmbedded((fresh) => migrate(fresh));
  afterAll(() => db.destroy());
  let apps = 0;
  return async () => {
    await db.selectFrom('starhash_answers').select('id').limit(1).execute();
    const world = { skippedMs: 0, beforeSave: async () => {}, afterSave: async () => {}, beforeFind: async () => {} };
    const { use } = new Container([
      provide(database, db),
      provide(keyring, new Keyring('k'.repeat(32))),
      provide(appPrefix, `app${++apps}:`),
      provide(clock, () => Date.now() + world.skippedMs),
    ]);
    const stored = storedAnswerSheets(use);
    const sheets = {
      find: (...given) => world.beforeFind().then(() => stored.find(...given)),
      async save(...given) {
        await world.beforeSave();
        const revision = await stored.save(...given);
        await world.afterSave();
        return revision;
      },
    };
    // With a stand-in for the look-up, a test phone starts no database of its own.
    const providers = [provide(answerSheets, sheets), provide(findAnswers, findAnswers.service.run)];
    return Object.assign(world, {
      stored,
      /** A phone on a new instance, whose session store is empty. */
      phone(app, options = {}) {
        const phone = testPhone(app, { sessionStore: memoryStore(), providers, ...options });
        onTestFinished(phone.close);
        return phone;
      },
      async responses(machine, id = machine.id) {
        const all = [];
        for await (const each of storedSurveys(use, compile({ machine }).surveys).responses(id)) all.push(each);
        return all;
      },
      async kept(machine, id) {
        return (await world.responses(machine, id)).map(({ status, answers }) => [status, answers]);
      },
    });
  };
}
