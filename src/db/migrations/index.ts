import type { Migration } from 'kysely';
import { sessionsAndPins } from './001-sessions-and-pins.js';

import { backends } from './002-backends.js';
import { slowWork } from './003-slow-work.js';
import { chain } from './004-chain.js';
import { identities } from './005-identities.js';
import { audit } from './006-audit.js';
import { funnels } from './007-funnels.js';
import { journal } from './008-journal.js';
import { codes } from './009-codes.js';
import { support } from './010-support.js';
import { payments } from './011-payments.js';
import { durableWork } from './012-durable-work.js';
import { holds } from './013-holds.js';
import { resultsInOrder } from './014-results-in-order.js';
import { startedFlows } from './015-started-flows.js';
import { jobKeysAndSchedules } from './016-job-keys-and-schedules.js';
import { smsFromPhones } from './017-sms-from-phones.js';
import { broadcasts } from './018-broadcasts.js';
import { surveys } from './019-surveys.js';
import { providerAnswers } from './020-provider-answers.js';

/** A released migration is never edited or renamed: databases hold its name. */
export const FRAMEWORK_MIGRATIONS: Readonly<Record<string, Migration>> = {
  '001-sessions-and-pins': sessionsAndPins,
  '002-backends': backends,
  '003-slow-work': slowWork,
  '004-chain': chain,
  '005-identities': identities,
  '006-audit': audit,
  '007-funnels': funnels,
  '008-journal': journal,
  '009-codes': codes,
  '010-support': support,
  '011-payments': payments,
  '012-durable-work': durableWork,
  '013-holds': holds,
  '014-results-in-order': resultsInOrder,
  '015-started-flows': startedFlows,
  '016-job-keys-and-schedules': jobKeysAndSchedules,
  '017-sms-from-phones': smsFromPhones,
  '018-broadcasts': broadcasts,
  '019-surveys': surveys,
  '020-provider-answers': providerAnswers,
};
