import { type RequestHandler, Router } from 'express';
import { z } from 'zod';
import { RESET_MINUTES, startReset } from '../../db/pin-reset.js';
import { pins } from '../../db/pins.js';
import { database } from '../../db/schema.js';
import type { Runtime } from '../../engine/hop/runtime.js';
import { languageChoices } from '../../engine/language/set-language.js';
import { noProvider, smsProvider } from '../../integrations/sms/provider.js';
import { sms } from '../../integrations/sms/sms.js';
import { HttpError } from './http-error.js';
import { PHONE_NUMBER, parseInput } from './parse-input.js';

const BY_PHONE = z.object({ phone: PHONE_NUMBER });

export function pinRoutes(
  { container: { use }, program: { languages }, now }: Runtime,
  operator: RequestHandler,
): Router {
  const noPin = (): HttpError => new HttpError(404, 'pin_not_found', 'This phone has no PIN.');
  return Router()
    .post('/api/pins/:phone/unlock', operator, async (request, response) => {
      const { phone } = parseInput(BY_PHONE, request.params);
      const unlocked = await use(database)
        .updateTable('starhash_pin')
        .set({ failures: 0, locked_until: null })
        .where('owner', '=', phone)
        .returning('owner')
        .executeTakeFirst();
      if (!unlocked) throw noPin();
      response.json({ unlocked: true });
    })
    .post('/api/pins/:phone/reset', operator, async (request, response) => {
      const { phone } = parseInput(BY_PHONE, request.params);
      if (use(smsProvider) === noProvider)
        throw new HttpError(409, 'no_sms_provider', 'The code could not be sent: SMS_PROVIDER is not set.');
      const say = languages.say(languages.choose(await use(languageChoices).get(phone)));
      const started = await startReset(use(database), use(pins), phone, now(), (code, transaction) =>
        use(sms).send(phone, say('resetCode', { code, minutes: RESET_MINUTES }), { transaction }),
      );
      if (!started) throw noPin();
      response.status(202).json({ sms: 'queued', validForMinutes: RESET_MINUTES });
    });
}
