import { resealAll } from '../db/rotate-key.js';
import { withInstance } from './with-instance.js';

export function rotateKey(options: { app: string }): Promise<void> {
  return withInstance(options.app, async ({ runtime, storage, settings, app: { extensions = [] } }) => {
    const { keyring, container, background } = runtime;
    if (keyring.ids.length < 2)
      throw new Error('Put the new key in PIN_ENCRYPTION_KEY and the old one in PIN_ENCRYPTION_OLD_KEYS first.');
    console.log(
      `Values moved to the key ${keyring.currentId}: ${await resealAll(storage.db, keyring, settings.SESSION_KEY_PREFIX)}`,
    );
    for (const { rotateKey } of extensions) if (rotateKey) console.log(await rotateKey(container.use));
    const left = await background.queue.reseal();
    if (left > 0)
      throw new Error(`${left} waiting jobs still need the old key. Keep it until they are done, and run this again.`);
    console.log('The old key can be removed once the sessions begun under it have ended.');
  });
}
