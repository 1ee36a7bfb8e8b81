import { createRequire } from 'node:module';
import * as authz from 'cosmjs-types/cosmos/authz/v1beta1/tx.js';
import * as bank from 'cosmjs-types/cosmos/bank/v1beta1/tx.js';
import * as allowances from 'cosmjs-types/cosmos/feegrant/v1beta1/feegrant.js';
import * as feegrant from 'cosmjs-types/cosmos/feegrant/v1beta1/tx.js';

const load = createRequire(import.meta.url);

/** The SDK's codecs for one of IXO's modules. */
export const ixo = (module, file) => load(`@ixo/impactxclient-sdk/main/codegen/ixo/${module}/v1beta1/${file}.js`);

const PACKAGES = {
  'cosmos.authz': () => authz,
  'cosmos.bank': () => bank,
  'cosmos.feegrant': () => ({ ...feegrant, ...allowances }),
  'ixo.iid': () => ixo('iid', 'tx'),
  'ixo.entity': () => ixo('entity', 'tx'),
  'ixo.claims': () => ({ ...ixo('claims', 'tx'), ...ixo('claims', 'authz') }),
};

function codecOf(typeUrl) {
  const [from, name] = typeUrl.slice(1).split('.v1beta1.');
  return PACKAGES[from]?.()[name];
}

export const encode = (codec, fields) => codec.encode(codec.fromPartial(fields)).finish();

/** A protobuf `Any`, from a name such as `cosmos.bank.MsgSend`. */
export function pack(name, fields) {
  const typeUrl = `/${name.replace(/\.(\w+)$/, '.v1beta1.$1')}`;
  return { typeUrl, value: encode(codecOf(typeUrl), fields) };
}

export const unpack = ({ typeUrl, value }) => ({ typeUrl, value: codecOf(typeUrl)?.decode(value) });

export const uixo = (amount) => [{ denom: 'uixo', amount: String(amount) }];
