import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import type { Gateway } from '../engine/gateway/define-gateway.js';
import { ucs2Room } from '../engine/text/gsm.js';
import type { App } from '../server/app.js';
import { endpoints } from '../server/gateways/endpoints.js';
import type { Environment } from '../server/settings/settings.js';
import { reportOn } from '../testing/explorer/explore.js';
import { formatReport } from '../testing/explorer/format-report.js';
import type { ExploreOptions } from '../testing/explorer/options.js';
import { survey } from '../testing/explorer/survey.js';
import { transcriptsOf, writeTranscripts } from '../testing/explorer/transcripts.js';
import { testGateway } from '../testing/test-gateway.js';
import { withOnlyFlow } from './find-flow.js';
import { importFile } from './import-file.js';
import { loadApp } from './load-app.js';
import { settingsWithoutSecrets } from './settings-without-secrets.js';

interface CheckOptions {
  readonly app: string;
  readonly flow?: string;
  readonly config?: string;
  readonly transcripts?: string;
  readonly json?: boolean;
  readonly strict?: boolean;
  readonly thorough?: boolean;
}

const DEFAULT_CONFIG = 'starhash.check.ts';

export async function check(given: CheckOptions): Promise<void> {
  const { app: appPath, flow, config, transcripts, json, strict, thorough } = given;
  const app = await loadApp(appPath);
  const { gateways, settings } = deployment(app);
  const own = await loadOptions(config);
  const options: ExploreOptions = {
    gateway: gateways[0],
    ...own,
    settings: { ...settings, ...own.settings },
    strict: strict ?? own.strict,
    thorough: thorough ?? own.thorough,
  };
  const served = own.gateway ? undefined : gateways.map((gateway) => testGateway({ ...options, gateway }));
  const surveyed = await survey(flow ? withOnlyFlow(app, flow) : app, options);
  const report = await reportOn(surveyed, options.faultMode ?? true, served);
  if (transcripts) writeTranscripts(transcripts, transcriptsOf(surveyed));
  const paths = report.paths.map(({ name, keys, state }) => ({ name, keys, state }));
  console.log(json ? JSON.stringify({ ...report, paths }, null, 2) : formatReport(report));
  if (report.faults.length > 0) process.exitCode = 1;
}

/** What the settings give the app: its service codes, and its gateways with the smallest screen first. */
function deployment(app: App): { gateways: Gateway[]; settings: Environment } {
  const { settings, environment } = settingsWithoutSecrets();
  const room = ({ limit, unicode, ascii }: Gateway): number => (unicode && !ascii ? ucs2Room(limit) : limit);
  return {
    gateways: endpoints(settings, app.gateways)
      .map(({ gateway }) => gateway)
      // Some texts are longer in ASCII.
      .sort((a, b) => room(a) - room(b) || Number(b.ascii ?? false) - Number(a.ascii ?? false)),
    settings: {
      ...Object.fromEntries(Object.entries(environment).filter(([name]) => name.startsWith('GATEWAY_'))),
      ZM_SERVICE_CODES: settings.ZM_SERVICE_CODES.join(),
    },
  };
}

async function loadOptions(given: string | undefined): Promise<ExploreOptions> {
  const path = resolve(given ?? DEFAULT_CONFIG);
  if (!existsSync(path)) {
    if (given) throw new Error(`There is no file at ${path}.`);
    return {};
  }
  const { default: options } = await importFile(path);
  if (typeof options !== 'object') throw new Error(`${path} must export the explorer's options as its default.`);
  return options;
}
