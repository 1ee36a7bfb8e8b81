import { listWrites } from '../../../db/journal/list-writes.js';
import { flowStack } from '../../../engine/dialogue/stored-snapshot.js';
import { parseRecord } from '../../../engine/records/session-format.js';
import { splitSessionKey } from '../../../engine/records/session-record.js';
import { maskSecrets } from '../../../engine/secret.js';
import { languageChoices } from '../../../engine/services/set-language.js';
import { StoredBroadcasts } from '../../../integrations/broadcasts/broadcasts.js';
import { listReceived } from '../../../integrations/sms/inbox.js';
import { listSms } from '../../../integrations/sms/list-sms.js';
import { StoredOptOuts } from '../../../integrations/sms/opt-outs.js';
import { pastDialogues } from '../../callers/history.js';
import type { Instance } from '../../instance/open-instance.js';
import { callersResponses } from '../../surveys/responses.js';
import { writeView } from '../write-view.js';
import { exportWaits } from './callers-waits.js';
import { numberPattern } from './number-pattern.js';
import { findInSessions } from './stored-sessions.js';

const ALL = 1_000_000;
const MOST_DIALOGUES_SHOWN = 20;

/** What an operator needs to answer a caller. With `isForOwner` it has every record, and the text of each SMS. */
export async function callerView(
  { runtime, storage: { db }, settings }: Instance,
  phone: string,
  limit: number,
  isForOwner = false,
): Promise<object> {
  const { use } = runtime.container;
  const days = settings.CALLER_HISTORY_DAYS;
  const [{ rows, count }, sms, smsReceived, optOut, pin, language, dialogues] = await Promise.all([
    listWrites(db, settings.SESSION_KEY_PREFIX, { phone, limit, offset: 0 }),
    listSms(use, { to: phone, limit, isForOwner }),
    listReceived(use, phone, limit),
    new StoredOptOuts(use, db).find(phone),
    db.selectFrom('starhash_pin').select(['failures', 'locked_until']).where('owner', '=', phone).executeTakeFirst(),
    use(languageChoices).get(phone),
    days > 0 ? pastDialogues(use, phone, days, isForOwner ? limit : Math.min(limit, MOST_DIALOGUES_SHOWN)) : null,
  ]);
  const lockedUntil = pin?.locked_until && pin.locked_until.getTime() > runtime.now() ? pin.locked_until : null;
  return {
    phone,
    language: language ?? null,
    pin: { isSet: pin !== undefined, wrongGuesses: pin?.failures ?? 0, lockedUntil },
    writes: rows.map((row) => writeView(runtime.keyring, row)),
    writeCount: count,
    sms,
    smsReceived,
    optOut: optOut ?? null,
    dialogues,
  };
}

/** All that is held for one phone, but for what would let its reader act as that person: PIN hashes, secrets and keys. */
export async function exportCaller(instance: Instance, phone: string): Promise<object> {
  const {
    app,
    runtime,
    storage: { db },
  } = instance;
  const { use } = runtime.container;
  const source = numberPattern(phone);
  const pattern = new RegExp(source);
  const { own } = await findInSessions(runtime, phone, pattern);
  const sessions = own
    .filter(({ key }) => !key.startsWith('#'))
    .map(({ key, data }) => {
      const { startedAt, expiresAt, dialogue } = parseRecord(data);
      const contexts = flowStack(dialogue.flow).map(({ context }) => maskSecrets(context));
      return {
        gateway: splitSessionKey(key).gateway,
        startedAt: new Date(startedAt),
        expiresAt: new Date(expiresAt),
        state: dialogue.screen ?? null,
        contexts,
      };
    });
  const audit = await db
    .selectFrom('starhash_audit')
    .select(['at', 'operation', 'username'])
    .where('request', '~', source)
    .orderBy('id')
    .execute();
  const ofExtensions = await Promise.all(runtime.extensions.map((extension) => extension.exportCaller?.(use, phone)));
  return {
    format: 1,
    exportedAt: new Date(runtime.now()),
    ...(await callerView(instance, phone, ALL, true)),
    sessions,
    waits: await exportWaits(instance, phone),
    surveys: await callersResponses(use, runtime.program.surveys, phone),
    jobs: await runtime.background.queue.holding(pattern),
    smsParts: await db
      .selectFrom('starhash_sms_part')
      .select(['number', 'received_at as receivedAt'])
      .where('phone', '=', phone)
      .where('app', '=', instance.settings.SESSION_KEY_PREFIX)
      .execute(),
    broadcastsToCome: await new StoredBroadcasts(use, runtime.program.languages).waitingFor(phone),
    audit,
    ...Object.assign({}, ...ofExtensions),
    app: (await app.callerData?.export?.(phone, { use })) ?? null,
  };
}
