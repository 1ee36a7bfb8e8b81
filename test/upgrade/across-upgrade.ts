import { beforeAll, test } from 'vitest';
import { deferred } from '../support/engine.js';

/**
 * Gives a `test` for dialogues that span an upgrade. They all share one: each runs on the old release as far as its
 * `await upgrade()`, then that instance is killed and today's is started, and each goes on as a test of its own.
 * `upgrade` may be given something to begin just before the kill, so that its hop is still running then.
 */
export function acrossUpgrade(site) {
  const stories = [];
  let today;

  beforeAll(async () => {
    const old = await site.start('old', { worker: false });
    await Promise.all(stories.map((story) => story.begin(old)));
    await Promise.all(stories.map((story) => story.lastAct?.()));
    await old.kill();
    site.outlastLeases();
    today = await site.start('today', { worker: true });
  });

  return (name, tell) => {
    const ready = deferred();
    const upgraded = deferred();
    let told;
    const story = {
      lastAct: undefined,
      begin(old) {
        told = tell(site.newCaller(), old, (lastAct) => {
          story.lastAct = lastAct;
          ready.resolve();
          return upgraded;
        });
        // A failure so far is that of its own test.
        return Promise.race([ready, told.catch(() => {})]);
      },
    };
    stories.push(story);
    test(name, () => {
      upgraded.resolve(today);
      return told;
    });
  };
}
