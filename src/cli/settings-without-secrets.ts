import { readEnvFile } from '../server/settings/env-file.js';
import { type Environment, loadSettings, type Settings } from '../server/settings/settings.js';

/** For a command that serves no caller: a production file will do without the secrets that a server must have. */
export function settingsWithoutSecrets(): { settings: Settings; environment: Environment } {
  const environment = { ...readEnvFile('.env'), ...process.env, NODE_ENV: 'development' };
  const settings = loadSettings(environment);
  for (const warning of settings.warnings) console.warn(`Warning: ${warning}`);
  return { settings, environment };
}
