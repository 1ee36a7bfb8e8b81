import { maskPhone } from '../engine/log.js';
import { restoreFromVault } from '../integrations/ixo/restore.js';
import { withInstance } from './with-instance.js';

export function restore(did: string, options: { app: string }): Promise<void> {
  return withInstance(options.app, async ({ runtime }) => {
    const { phone, added } = await restoreFromVault(runtime.container.use, did);
    const keys = added.keys ? 'keys restored' : 'keys already here';
    console.log(
      `${maskPhone(phone)}: ${keys}; claims restored: ${added.claims}; credentials restored: ${added.credentials}`,
    );
  });
}
