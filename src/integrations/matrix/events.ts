export const ITEM = 'org.starhash.vault.item';
export const VAULT = 'org.starhash.vault';
export const IXO_SECURE = 'ixo.room.state.secure';

declare module 'matrix-js-sdk' {
  interface StateEvents {
    [ITEM]: { version: number; sealed: string };
    [IXO_SECURE]: { encrypted_mnemonic: string };
  }

  interface AccountDataEvents {
    [VAULT]: { room_id: string };
  }
}
