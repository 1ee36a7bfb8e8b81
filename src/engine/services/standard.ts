import type { Keyring } from '../keyring.js';
import type { Log } from '../log.js';
import type { Container } from './container.js';
import { type Dependency, dependency } from './dependency.js';

/** The app's clock, in milliseconds since 1970. A test phone can move it. */
export const clock: Dependency<() => number> = dependency('clock', () => Date.now);

export const container: Dependency<Container> = dependency('container');

/** `SESSION_KEY_PREFIX`, which marks an app's rows in a database that it shares. */
export const appPrefix: Dependency<string> = dependency('appPrefix');

export const log: Dependency<Log> = dependency('log');

export const keyring: Dependency<Keyring> = dependency('keyring');
