export type { Claim, NewClaim } from './integrations/ixo/claims.js';
export type { Credential, Statement, Verification } from './integrations/ixo/credential.js';
export { type Credentials, credentials } from './integrations/ixo/credentials.js';
export { type Identities, type Identity, identities } from './integrations/ixo/identities.js';
export {
  createIdentity,
  findMerchant,
  type IdentityStatus,
  identityStatus,
  issueCredential,
  listVouchers,
  redeemVoucher,
  submitClaim,
  walletBalance,
} from './integrations/ixo/services.js';
export type { Merchant, Redemption, Voucher } from './integrations/ixo/vouchers.js';
export { ixo } from './server/ixo/extension.js';
