import type { IxoConfig } from '../../integrations/ixo/network.js';
import { isMnemonic } from '../../integrations/ixo/wallet.js';
import { type Settings, SettingsError } from '../settings/settings.js';

const PRESETS = {
  mainnet: { chainId: 'ixo-5', rpcUrl: 'https://impacthub.ixo.world/rpc/', feeUrl: 'https://feegrant.ixo.world' },
  testnet: {
    chainId: 'pandora-8',
    rpcUrl: 'https://testnet.ixo.earth/rpc/',
    feeUrl: 'https://feegrant.testnet.ixo.earth',
  },
  devnet: { chainId: 'devnet-1', rpcUrl: 'https://devnet.ixo.earth/rpc/', feeUrl: 'https://feegrant.devnet.ixo.earth' },
};

export function configOf(settings: Settings): IxoConfig {
  const { IXO_MNEMONIC: mnemonic, FEEGRANT_API_KEY: apiKey, MATRIX_HOME_SERVER: homeserver } = settings;
  const preset = settings.CHAIN_NETWORK && PRESETS[settings.CHAIN_NETWORK];
  const rpcUrl = settings.CHAIN_RPC_URL ?? settings.IXO_BLOCKCHAIN_URL ?? preset?.rpcUrl;
  // IXO's own service grants nothing without a key.
  const serviceUrl = settings.FEEGRANT_URL ?? (apiKey && preset?.feeUrl);
  const ways = {
    botUrl: settings.MATRIX_BOT_URL,
    registrationToken: settings.MATRIX_REGISTRATION_TOKEN,
    sharedSecret: settings.MATRIX_SHARED_SECRET,
  };

  const problems = [
    mnemonic && !isMnemonic(mnemonic) && 'IXO_MNEMONIC must be a BIP-39 mnemonic of 12 to 24 English words',
    rpcUrl &&
      !serviceUrl &&
      !mnemonic &&
      'A chain needs someone to pay fees: set IXO_MNEMONIC, or FEEGRANT_URL and FEEGRANT_API_KEY',
    homeserver &&
      !Object.values(ways).some(Boolean) &&
      'MATRIX_HOME_SERVER needs MATRIX_BOT_URL, MATRIX_REGISTRATION_TOKEN or MATRIX_SHARED_SECRET',
  ].flatMap((problem) => problem || []);
  if (problems.length > 0) throw new SettingsError(problems);
  return {
    mnemonic,
    chain: rpcUrl ? { rpcUrl, chainId: settings.CHAIN_ID ?? preset?.chainId } : undefined,
    feeService: serviceUrl ? { serviceUrl, apiKey } : undefined,
    collectionId: settings.IXO_COLLECTION_ID,
    vault: homeserver ? { homeserver, ...ways } : undefined,
    writesPinRecord: settings.MATRIX_PIN_RECORD,
  };
}
