import { BaseAccount } from 'cosmjs-types/cosmos/auth/v1beta1/auth.js';
import * as auth from 'cosmjs-types/cosmos/auth/v1beta1/query.js';
import * as bank from 'cosmjs-types/cosmos/bank/v1beta1/query.js';
import * as feegrant from 'cosmjs-types/cosmos/feegrant/v1beta1/query.js';
import { hasExpired, isAddress, Refusal } from './ledger.js';
import { encode, ixo, pack } from './protobuf.js';

function found(record, code, log) {
  if (!record) throw new Refusal(code, log);
  return record;
}

const notFound = (what) => `rpc error: code = NotFound desc = ${what}: key not found`;
const unknown = (what) => `${what}: unknown request`;

const QUERIES = {
  '/cosmos.auth.v1beta1.Query/Account': [
    auth,
    (ledger, { address }) => {
      const account = found(ledger.accounts[address], 22, notFound(`account ${address} not found`));
      return { account: { typeUrl: BaseAccount.typeUrl, value: encode(BaseAccount, { address, ...account }) } };
    },
  ],
  '/cosmos.bank.v1beta1.Query/Balance': [
    bank,
    (ledger, { address, denom }) => {
      found(isAddress(address), 18, 'invalid address: decoding bech32 failed: invalid request');
      return { balance: { denom, amount: String(ledger.balances[`${address} ${denom}`] ?? 0) } };
    },
  ],
  '/cosmos.feegrant.v1beta1.Query/Allowances': [
    feegrant,
    (ledger, { grantee }) => {
      found(isAddress(grantee), 6, unknown('decoding bech32 failed'));
      const allowances = Object.entries(ledger.allowances[grantee] ?? {})
        .filter(([, limits]) => !hasExpired(limits))
        .map(([granter, limits]) => ({ granter, grantee, allowance: pack('cosmos.feegrant.BasicAllowance', limits) }));
      return { allowances };
    },
  ],
  '/ixo.iid.v1beta1.Query/IidDocument': [
    ixo('iid', 'query'),
    (ledger, { id }) => ({ iidDocument: found(ledger.dids[id], 22, notFound('did document not found')) }),
  ],
  '/ixo.claims.v1beta1.Query/Claim': [
    ixo('claims', 'query'),
    (ledger, { id }) => ({ claim: found(ledger.claims[id], 6, unknown(`for ${id}: claim not found`)) }),
  ],
  '/ixo.claims.v1beta1.Query/Collection': [
    ixo('claims', 'query'),
    (ledger, { id }) => ({ collection: found(ledger.collections[id], 6, unknown(`for ${id}: collection not found`)) }),
  ],
};

export function answerQuery(ledger, path, data) {
  const [codecs, answer] = found(QUERIES[path], 6, 'unknown query path: unknown request');
  const name = `Query${path.split('/').at(-1)}`;
  return encode(codecs[`${name}Response`], answer(ledger, codecs[`${name}Request`].decode(data)));
}
