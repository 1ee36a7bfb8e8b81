import { database } from '../../db/schema.js';
import { provide } from '../../engine/services/container.js';
import type { Use } from '../../engine/services/dependency.js';
import { refuseAnother } from '../../integrations/ixo/chain/binding.js';
import {
  type ClaimSms,
  claimSms,
  follow,
  followDueClaims,
  submit,
  submitToOwn,
} from '../../integrations/ixo/claims.js';
import { fillVault, register, renewExpiredGrants } from '../../integrations/ixo/identity-steps.js';
import { ixoConfig, network, vault } from '../../integrations/ixo/network.js';
import { releaseWaiting } from '../../integrations/ixo/step.js';
import { tables } from '../../integrations/ixo/tables.js';
import { settle } from '../../integrations/ixo/vouchers.js';
import type { Extension } from '../extension.js';
import { eraseCaller, exportCaller } from './caller-data.js';
import { configOf } from './config.js';
import { ixoHandlers } from './handlers.js';

export interface IxoOptions {
  /** The SMS for a claim that was approved or rejected. A line of English unless set. */
  readonly claimSms?: ClaimSms;
}

const STEPS = [register, fillVault, submit, submitToOwn, follow, settle];

/**
 * The jobs, settings and operator routes behind the IXO services.
 *
 * @example
 * defineApp({ machine, extensions: [ixo()] });
 */
export function ixo(options: IxoOptions = {}): Extension {
  return {
    jobs: STEPS,
    providers: (settings) => [
      provide(ixoConfig, configOf(settings)),
      ...(options.claimSms ? [provide(claimSms, options.claimSms)] : []),
    ],
    async start(use) {
      const { chainId } = use(ixoConfig).chain ?? {};
      if (chainId) await refuseAnother(use(database), chainId);
      // Loading their packages would hold up the hops in flight.
      await Promise.all([use(network), use(vault), import('../../integrations/ixo/proofs.js')]);
    },
    async chores(use) {
      await releaseWaiting(use, STEPS);
      if (!use(ixoConfig).chain) return;
      await followDueClaims(use);
      await renewExpiredGrants(use);
    },
    whatIsReal(use) {
      const { chain, vault } = use(ixoConfig);
      return chain ? 'an IXO chain is set' : vault && 'MATRIX_HOME_SERVER is set';
    },
    handlers: ixoHandlers,
    rotateKey: rekeyVaults,
    exportCaller,
    eraseCaller,
  };
}

async function rekeyVaults(use: Use): Promise<string> {
  const rows = await tables(use)
    .selectFrom('starhash_identity')
    .select('address')
    .where('vault_room', 'is not', null)
    .execute();
  const opened = await use(vault);
  if (rows.length > 0 && !opened)
    throw new Error(`${rows.length} vaults are still under the old key. Set MATRIX_HOME_SERVER, and run this again.`);
  const problems: string[] = [];
  for (const { address } of rows)
    await opened?.rekey(address).catch((error) => problems.push(`${address}: ${error.message}`));
  if (problems.length > 0)
    throw new Error(
      `${problems.length} vaults are still under the old key. Keep it, and run this again.\n${problems.slice(0, 10).join('\n')}`,
    );
  return `Vaults under the current key: ${rows.length}`;
}
