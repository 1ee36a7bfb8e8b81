import { createRequire } from 'node:module';
import type * as ClaimQueries from '@ixo/impactxclient-sdk/types/codegen/ixo/claims/v1beta1/query.js';
import type * as ClaimMessages from '@ixo/impactxclient-sdk/types/codegen/ixo/claims/v1beta1/tx.js';
import type * as DidQueries from '@ixo/impactxclient-sdk/types/codegen/ixo/iid/v1beta1/query.js';
import type * as DidMessages from '@ixo/impactxclient-sdk/types/codegen/ixo/iid/v1beta1/tx.js';
import { QueryAccountRequest, QueryAccountResponse } from 'cosmjs-types/cosmos/auth/v1beta1/query.js';
import { MsgExec } from 'cosmjs-types/cosmos/authz/v1beta1/tx.js';
import { QueryBalanceRequest, QueryBalanceResponse } from 'cosmjs-types/cosmos/bank/v1beta1/query.js';
import { MsgSend } from 'cosmjs-types/cosmos/bank/v1beta1/tx.js';
import { BasicAllowance } from 'cosmjs-types/cosmos/feegrant/v1beta1/feegrant.js';
import { QueryAllowancesRequest, QueryAllowancesResponse } from 'cosmjs-types/cosmos/feegrant/v1beta1/query.js';
import { MsgGrantAllowance, MsgRevokeAllowance } from 'cosmjs-types/cosmos/feegrant/v1beta1/tx.js';
import type { Any } from 'cosmjs-types/google/protobuf/any.js';

// The SDK's root import is slow and large, and its deep modules keep their types in another folder.
const load = createRequire(import.meta.url);
const didMessages: typeof DidMessages = load('@ixo/impactxclient-sdk/main/codegen/ixo/iid/v1beta1/tx.js');
const didQueries: typeof DidQueries = load('@ixo/impactxclient-sdk/main/codegen/ixo/iid/v1beta1/query.js');
const claimMessages: typeof ClaimMessages = load('@ixo/impactxclient-sdk/main/codegen/ixo/claims/v1beta1/tx.js');
const claimQueries: typeof ClaimQueries = load('@ixo/impactxclient-sdk/main/codegen/ixo/claims/v1beta1/query.js');

export type Verification = DidMessages.Verification;

interface Encoder<Fields> {
  encode(message: Fields): { finish(): Uint8Array };
  fromPartial(fields: Partial<NoInfer<Fields>>): NoInfer<Fields>;
}

export interface Query<Request, Response> {
  readonly path: string;
  /** How the node words the error for a record that does not exist. */
  readonly missing?: RegExp;
  encode(request: Partial<Request>): Uint8Array;
  decode(bytes: Uint8Array): Response;
}

function message<Fields>(typeUrl: string, codec: Encoder<Fields>): (fields: Partial<Fields>) => Any {
  return (fields) => ({ typeUrl, value: codec.encode(codec.fromPartial(fields)).finish() });
}

function query<Request, Response>(
  path: string,
  request: Encoder<Request>,
  response: { decode(bytes: Uint8Array): Response },
  missing?: RegExp,
): Query<Request, Response> {
  return {
    path,
    missing,
    encode: (fields) => request.encode(request.fromPartial(fields)).finish(),
    decode: (bytes) => response.decode(bytes),
  };
}

export const messages = {
  send: message(MsgSend.typeUrl, MsgSend),
  exec: message(MsgExec.typeUrl, MsgExec),
  basicAllowance: message(BasicAllowance.typeUrl, BasicAllowance),
  grantAllowance: message(MsgGrantAllowance.typeUrl, MsgGrantAllowance),
  revokeAllowance: message(MsgRevokeAllowance.typeUrl, MsgRevokeAllowance),
  createDid: message('/ixo.iid.v1beta1.MsgCreateIidDocument', didMessages.MsgCreateIidDocument),
  addVerification: message('/ixo.iid.v1beta1.MsgAddVerification', didMessages.MsgAddVerification),
  submitClaim: message('/ixo.claims.v1beta1.MsgSubmitClaim', claimMessages.MsgSubmitClaim),
};

export const queries = {
  account: query(
    '/cosmos.auth.v1beta1.Query/Account',
    QueryAccountRequest,
    QueryAccountResponse,
    /account \w+ not found/,
  ),
  balance: query('/cosmos.bank.v1beta1.Query/Balance', QueryBalanceRequest, QueryBalanceResponse),
  allowances: query('/cosmos.feegrant.v1beta1.Query/Allowances', QueryAllowancesRequest, QueryAllowancesResponse),
  did: query(
    '/ixo.iid.v1beta1.Query/IidDocument',
    didQueries.QueryIidDocumentRequest,
    didQueries.QueryIidDocumentResponse,
    /did document not found/,
  ),
  claim: query(
    '/ixo.claims.v1beta1.Query/Claim',
    claimQueries.QueryClaimRequest,
    claimQueries.QueryClaimResponse,
    /claim not found/,
  ),
  collection: query(
    '/ixo.claims.v1beta1.Query/Collection',
    claimQueries.QueryCollectionRequest,
    claimQueries.QueryCollectionResponse,
    /collection not found/,
  ),
};
