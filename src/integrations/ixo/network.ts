import { database } from '../../db/schema.js';
import { type Dependency, dependency } from '../../engine/services/dependency.js';
import { keyring } from '../../engine/services/standard.js';
import type { Vault, VaultSettings } from '../matrix/types.js';
import type { Chain, ChainAccount, FeeSource } from './chain/types.js';
import { accountOf } from './wallet.js';

export interface IxoConfig {
  readonly chain?: { readonly rpcUrl: string; readonly chainId?: string };
  readonly feeService?: { readonly serviceUrl: string; readonly apiKey?: string };
  /** Of the gateway's own account. */
  readonly mnemonic?: string;
  readonly collectionId?: string;
  readonly vault?: VaultSettings;
  readonly writesPinRecord: boolean;
}

export const ixoConfig: Dependency<IxoConfig> = dependency('ixoConfig', () => {
  throw new Error('These services need `extensions: [ixo()]` in the app.');
});

/** Each is undefined while it is not configured. Its packages load only when it is. */
export interface Network {
  readonly chain: Chain | undefined;
  readonly gateway: ChainAccount | undefined;
  readonly fees: FeeSource | undefined;
}

export const network: Dependency<Promise<Network>> = dependency(
  'ixoNetwork',
  async (use) => {
    const { chain, mnemonic, feeService } = use(ixoConfig);
    const gateway = mnemonic ? await accountOf(mnemonic) : undefined;
    return {
      gateway,
      chain: chain && (await import('./chain/open-chain.js')).openChain({ ...chain, db: use(database) }),
      fees: feeService ?? (gateway && { granter: gateway }),
    };
  },
  { close: async (opened) => (await opened).chain?.close() },
);

export const vault: Dependency<Promise<Vault | undefined>> = dependency('ixoVault', async (use) => {
  const settings = use(ixoConfig).vault;
  return settings && (await import('../matrix/open-vault.js')).openVault(settings, use(keyring));
});
