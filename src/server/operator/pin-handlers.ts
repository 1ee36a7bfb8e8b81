import { RESET_MINUTES, startReset } from '../../db/pin-reset.js';
import { pins } from '../../db/pins.js';
import { database } from '../../db/schema.js';
import type { Runtime } from '../../engine/runtime/runtime.js';
import type { Use } from '../../engine/services/dependency.js';
import { languageChoices } from '../../engine/services/set-language.js';
import { log } from '../../engine/services/standard.js';
import { isBarredBySwap, simSwapTerms } from '../../integrations/sim-swap/sim-swap.js';
import { noProvider, smsProvider } from '../../integrations/sms/provider.js';
import { CODES, smsFrom } from '../../integrations/sms/sms.js';
import { international } from '../api/international.js';
import type { ApiRequest, Handlers } from '../api/served-api.js';
import { ApiError } from '../http/api-error.js';

const SIM_CHECK_MS = 10_000;

/** The code would go to whoever holds the new SIM. */
async function refuseNewSim(use: Use, phone: string): Promise<void> {
  const advice = 'No code was sent. If you are sure who holds the phone, add ?despiteSimSwap=true.';
  const time = { signal: AbortSignal.timeout(SIM_CHECK_MS), timeLeftMs: SIM_CHECK_MS };
  const isSwapped = await isBarredBySwap(use, 'pin-reset', phone, time).catch((err) => {
    use(log).warn({ err }, 'the SIM-swap check failed');
    throw new ApiError(503, 'sim_check_failed', `The SIM could not be checked. ${advice}`);
  });
  if (isSwapped)
    throw new ApiError(
      409,
      'sim_swapped',
      `This SIM was changed in the last ${use(simSwapTerms).hours} hours. ${advice}`,
    );
}

export function pinHandlers({ program: { languages }, now }: Runtime): Handlers {
  const noPin = (): ApiError => new ApiError(404, 'pin_not_found', 'This phone has no PIN.');
  return {
    async unlockPin({ params, use }: ApiRequest<{ phone: string }>) {
      const unlocked = await use(database)
        .updateTable('starhash_pin')
        .set({ failures: 0, locked_until: null })
        .where('owner', '=', international(params.phone))
        .returning('owner')
        .executeTakeFirst();
      if (!unlocked) throw noPin();
      return { unlocked: true };
    },
    async resetPin({ params, use }: ApiRequest<{ phone: string; despiteSimSwap?: boolean }>) {
      const phone = international(params.phone);
      if (use(smsProvider) === noProvider)
        throw new ApiError(409, 'no_sms_provider', 'The code could not be sent: SMS_PROVIDER is not set.');
      if (!params.despiteSimSwap) await refuseNewSim(use, phone);
      const say = languages.say(languages.choose(await use(languageChoices).get(phone)));
      const started = await startReset(use(database), use(pins), phone, now(), (code, transaction) =>
        smsFrom(use, CODES).send(phone, say('resetCode', { code, minutes: RESET_MINUTES }), { transaction }),
      );
      if (!started) throw noPin();
      return { sms: 'queued', validForMinutes: RESET_MINUTES };
    },
  };
}
