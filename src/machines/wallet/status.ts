import { flow } from 'starhash';
import { type IdentityStatus, identityStatus } from 'starhash/ixo';
import { t } from '../locales/index.js';

const { machine, call, show } = flow<{ status: IdentityStatus }>();

function summary({
  status: { did, onChain, claims, credentials },
}: {
  status: IdentityStatus;
}): Record<string, unknown> {
  const count = (...wanted: string[]): number => claims.filter(({ status }) => wanted.includes(status)).length;
  return {
    did,
    onChain: String(onChain),
    local: count('local'),
    waiting: count('pending', 'disputed', 'flagged'),
    approved: count('approved'),
    rejected: count('rejected', 'invalidated'),
    credentials: credentials.length,
  };
}

export const status = machine({
  id: 'status',
  initial: 'load',
  states: {
    load: call(identityStatus, { save: 'status', done: 'shown', failed: 'sorry' }),
    shown: show(t('statusText', summary)),
    sorry: show(t('notNow')),
  },
});
