import { randomUUID } from 'node:crypto';
import { type Response, Router } from 'express';
import { E164 } from '../../engine/gateway/names.js';
import { maskPhone } from '../../engine/log.js';
import { PROMPT_ANSWERS } from '../../integrations/payments/stand-ins/wallets.js';
import { tellsRepeats } from '../../integrations/remote/play-gateway.js';
import { smsInbox } from '../../integrations/sms/inbox.js';
import { listSms } from '../../integrations/sms/list-sms.js';
import { MAX_SMS_LENGTH } from '../../integrations/sms/sms.js';
import type { Identify } from '../api/identify.js';
import { ApiError } from '../http/api-error.js';
import { readBody } from '../http/read-body.js';
import { webPage } from '../http/web-page.js';
import type { Instance } from '../instance/open-instance.js';
import { standInWallets } from '../payments/stand-in.js';
import { allFlows } from './inspect-session.js';
import { simulateHop } from './simulate-hop.js';

const INBOX_SIZE = 20;
const MOST_DAYS_AT_ONCE = 400;

/** The page at `/simulator`, and the routes that it calls. */
export function simulatorRoutes(instance: Instance, identify: Identify): Router {
  const { runtime, settings, endpoints, clock, log } = instance;
  const { program } = runtime;
  // By this the page sees that the server has restarted, perhaps with other flows.
  const boot = randomUUID();
  const wallets = runtime.container.use(standInWallets);
  const clockView = (): object => ({ boot, now: runtime.now(), aheadMs: clock.aheadMs, refusal: clock.refusal });
  const logOperator = ({ locals: { user } }: Response, phone: string, what: string): void => {
    if (user) log.warn({ operator: user.username ?? user.userId, phone: maskPhone(phone) }, what);
  };
  const routes = Router()
    .use(async (request, response, next) => {
      response.locals.user = await identify(request, response);
      next();
    })
    .get('/app', (_, response) => {
      response.json({
        boot,
        title: settings.SIMULATOR_TITLE,
        phone: settings.SIMULATOR_PHONE,
        code: settings.SIMULATOR_CODE ?? program.defaultCode,
        gateways: endpoints.map(({ gateway }) => ({ name: gateway.name, tellsRepeats: tellsRepeats(gateway) })),
        languages: program.languages.all,
        flows: [...new Set(allFlows(runtime).map(({ id }) => id))],
        production: settings.production,
        dashboard: `${settings.TELEMETRY_PATH}/ui/`,
      });
    })
    .get('/chart', async ({ query }, response) => {
      const flow = allFlows(runtime).find(({ id }) => id === query.flow);
      if (!flow) throw new ApiError(404, 'flow_not_found', 'No flow has this id.');
      response.json((await import('./lay-out.js')).layOut(flow, program.navigation));
    })
    .get('/inbox', async ({ query }, response) => {
      const messages = await listSms(runtime.container.use, { to: String(query.phone), limit: INBOX_SIZE });
      const { key, amount, currency, reference } = wallets()?.promptOn(String(query.phone)) ?? {};
      response.json({ boot, messages, prompt: key ? { amount, currency, reference } : null });
    })
    .post('/sms', async (request, response) => {
      const { phone, text } = readJson((await readBody(request)) ?? Buffer.of()) ?? {};
      if (typeof phone !== 'string' || !E164.test(phone))
        throw new ApiError(400, 'invalid_request', 'phone: must be like +233241234567');
      if (typeof text !== 'string' || text.length > MAX_SMS_LENGTH)
        throw new ApiError(400, 'invalid_request', `text: must be up to ${MAX_SMS_LENGTH} characters`);
      logOperator(response, phone, 'simulator SMS');
      const at = runtime.now();
      const outcome = await runtime.container.use(smsInbox).receive({ id: randomUUID(), from: phone, text });
      response.json({ at, outcome });
    })
    .get('/clock', (_, response) => {
      response.json(clockView());
    })
    .post('/clock', async (request, response) => {
      if (clock.refusal) throw new ApiError(409, 'clock_refused', clock.refusal);
      const { ms } = readJson((await readBody(request)) ?? Buffer.of()) ?? {};
      if (typeof ms !== 'number' || ms <= 0 || ms > MOST_DAYS_AT_ONCE * 86_400_000)
        throw new ApiError(
          400,
          'invalid_request',
          `The clock moves only forward, by up to ${MOST_DAYS_AT_ONCE} days at once.`,
        );
      await clock.move(ms).catch((error) => {
        throw new ApiError(503, 'clock_stopped', error.message);
      });
      response.json(clockView());
    })
    .post('/prompt', async (request, response) => {
      const { phone, answer } = readJson((await readBody(request)) ?? Buffer.of()) ?? {};
      const known = PROMPT_ANSWERS.find((each) => each === answer);
      if (!known) throw new ApiError(400, 'invalid_request', `answer must be one of: ${PROMPT_ANSWERS.join(', ')}.`);
      const standIn = wallets();
      if (!standIn) throw new ApiError(409, 'no_stand_in', 'Payments here do not go to a stand-in.');
      const prompt = standIn.promptOn(String(phone));
      if (!prompt) throw new ApiError(404, 'prompt_not_found', 'This phone has no prompt.');
      await standIn.answer(prompt, known);
      response.json({ answered: true });
    })
    .post('/hop', async (request, response) => {
      const bytes = await readBody(request);
      if (!bytes) throw new ApiError(413, 'invalid_request', 'This dialogue is too long. Dial again.');
      const turn = readJson(bytes);
      if (turn?.phase === 'start') logOperator(response, String(turn.phone), 'simulator dial');
      response.json({ boot, ...(await simulateHop(instance, turn)) });
    })
    .use(webPage('simulator'));
  return Router().use('/simulator', routes);
}

function readJson(bytes: Buffer): Record<string, unknown> | null {
  try {
    return JSON.parse(bytes.toString());
  } catch {
    throw new ApiError(400, 'invalid_request', 'The body is not JSON.');
  }
}
