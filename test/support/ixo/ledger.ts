import { fromBech32 } from '@cosmjs/encoding';
import { unpack } from './protobuf.js';

/** An error as the chain gives it. */
export class Refusal extends Error {
  constructor(code, log, codespace = 'sdk') {
    super(log);
    Object.assign(this, { code, codespace });
  }
}

/** Plain data, so that a transaction can be tried on a `structuredClone`. */
export const emptyLedger = () => ({
  accounts: {},
  balances: {},
  allowances: {},
  dids: {},
  collections: {},
  claims: {},
  /** What is left of each submit authorization, by admin, grantee and collection. */
  quotas: {},
});

export function isAddress(address) {
  try {
    return fromBech32(address, 200).prefix === 'ixo';
  } catch {
    return false;
  }
}

function openAccount(ledger, address) {
  ledger.accounts[address] ??= { accountNumber: BigInt(Object.keys(ledger.accounts).length + 1), sequence: 0n };
}

export function credit(ledger, address, { denom, amount }) {
  openAccount(ledger, address);
  ledger.balances[`${address} ${denom}`] = (ledger.balances[`${address} ${denom}`] ?? 0n) + BigInt(amount);
}

export function debit(ledger, address, { denom, amount }) {
  const has = ledger.balances[`${address} ${denom}`] ?? 0n;
  if (has < BigInt(amount))
    throw new Refusal(5, `spendable balance ${has}${denom} is smaller than ${amount}${denom}: insufficient funds`);
  ledger.balances[`${address} ${denom}`] = has - BigInt(amount);
}

export const hasExpired = ({ expiration }) => expiration && Number(expiration.seconds) * 1000 < Date.now();

export function allowanceOf(ledger, granter, grantee) {
  const allowance = ledger.allowances[grantee]?.[granter];
  return allowance && !hasExpired(allowance) ? allowance : undefined;
}

const isDid = (text) => /^did:[a-z0-9]+:[\w.:-]+$/.test(text);
const NOT_A_DID = 'input not compliant with the DID specifications';

function checkVerification({ relationships, method }) {
  if (!isDid(method?.id.split('#')[0] ?? ''))
    throw new Refusal(1103, 'input not compliant with the DID URL specifications', 'iid');
  if (!isDid(method.controller)) throw new Refusal(1102, NOT_A_DID, 'iid');
  const key = method.blockchainAccountID || method.publicKeyHex || method.publicKeyMultibase || method.publicKeyBase58;
  if (!method.type || !key) throw new Refusal(1108, `verification method ${method.id}: input is invalid`, 'iid');
  if (relationships.length === 0)
    throw new Refusal(1105, 'a verification method should have at least one verification relationship.', 'iid');
}

function addVerification(document, { relationships, method }) {
  if (document.verificationMethod.some(({ id }) => id === method.id))
    throw new Refusal(1108, `duplicated verification method id ${method.id}: input is invalid`, 'iid');
  document.verificationMethod.push(method);
  for (const name of relationships) document[name] = [...(document[name] ?? []), method.id];
}

const MESSAGES = {
  MsgSend: {
    signer: 'fromAddress',
    apply(ledger, { fromAddress, toAddress, amount }) {
      if (!isAddress(toAddress)) throw new Refusal(7, 'invalid to address: decoding bech32 failed: invalid address');
      for (const coin of amount) {
        if (BigInt(coin.amount) <= 0n || !/^[a-zA-Z][\w/:.-]{2,127}$/.test(coin.denom))
          throw new Refusal(10, `${coin.amount}${coin.denom}: invalid coins`);
        debit(ledger, fromAddress, coin);
        credit(ledger, toAddress, coin);
      }
    },
  },
  MsgGrantAllowance: {
    signer: 'granter',
    apply(ledger, { granter, grantee, allowance }) {
      if (granter === grantee) throw new Refusal(7, 'cannot self-grant fee authorization: invalid address');
      if (allowanceOf(ledger, granter, grantee)) throw new Refusal(18, 'fee allowance already exists: invalid request');
      openAccount(ledger, grantee);
      ledger.allowances[grantee] = { ...ledger.allowances[grantee], [granter]: unpack(allowance).value };
    },
  },
  MsgRevokeAllowance: {
    signer: 'granter',
    apply(ledger, { granter, grantee }) {
      if (!allowanceOf(ledger, granter, grantee)) throw new Refusal(38, 'fee-grant not found: not found');
      delete ledger.allowances[grantee][granter];
    },
  },
  MsgCreateIidDocument: {
    signer: 'signer',
    validate({ id, signer, verifications }) {
      if (id !== `did:ixo:${signer}`)
        throw new Refusal(1114, 'did:ixo:<account> account must equal the signer address', 'iid');
      if (verifications.length === 0) throw new Refusal(18, 'verifications are required: invalid request');
      verifications.forEach(checkVerification);
    },
    apply(ledger, { id, controllers, verifications }) {
      if (ledger.dids[id])
        throw new Refusal(1101, `a document with did ${id} already exists: did document found`, 'iid');
      ledger.dids[id] = { id, controller: controllers, verificationMethod: [] };
      for (const verification of verifications) addVerification(ledger.dids[id], verification);
    },
  },
  MsgAddVerification: {
    signer: 'signer',
    validate: ({ verification }) => checkVerification(verification),
    apply(ledger, { id, signer, verification }) {
      const document = ledger.dids[id];
      if (!document) throw new Refusal(1100, 'did document not found', 'iid');
      const own = document.verificationMethod.filter((method) => method.blockchainAccountID === signer);
      if (!own.some((method) => document.authentication?.includes(method.id)))
        throw new Refusal(
          1106,
          "the requester DID's verification method is not listed in the required relationship",
          'iid',
        );
      addVerification(document, verification);
    },
  },
  MsgExec: {
    signer: 'grantee',
    apply(ledger, { grantee, msgs }, executed) {
      for (const message of msgs.map(unpack)) {
        const { signer, validate } = handlerOf(message);
        validate?.(message.value);
        const granter = message.value[signer];
        if (granter !== grantee) {
          const key = `${granter} ${grantee} ${message.value.collectionId}`;
          if (!Object.keys(ledger.quotas).some((other) => other.startsWith(`${granter} ${grantee} `)))
            throw new Refusal(2, 'authorization not found', 'authz');
          if (!ledger.quotas[key])
            throw new Refusal(18, 'no granted constraints correlates to the message: invalid request');
          if (--ledger.quotas[key] === 0) delete ledger.quotas[key];
        }
        execute(ledger, message, executed);
      }
    },
  },
  MsgSubmitClaim: {
    signer: 'adminAddress',
    validate({ agentAddress, agentDid, claimId }) {
      if (!isAddress(agentAddress))
        throw new Refusal(7, 'invalid admin address (decoding bech32 failed): invalid address');
      if (!isDid(agentDid)) throw new Refusal(1102, `${agentDid}: ${NOT_A_DID}`, 'iid');
      if (!claimId.trim()) throw new Refusal(18, 'claim_id cannot be empty: invalid request');
    },
    apply(ledger, { adminAddress, ...claim }) {
      const refuse = (code, log) => {
        throw new Refusal(code, log, 'claims');
      };
      const collection = ledger.collections[claim.collectionId];
      if (ledger.claims[claim.claimId]) refuse(1105, `id ${claim.claimId}: claim with id already exists`);
      if (!collection) refuse(1001, `for ${claim.collectionId}: collection not found`);
      const { admin, state, startsAt, endsAt, quota, count } = collection;
      if (admin !== adminAddress) refuse(1101, 'unauthorized, incorrect admin');
      if (state !== 0) refuse(1002, `state ${['OPEN', 'PAUSED', 'CLOSED'][state]}: collection is not in open state`);
      if (Date.now() < startsAt) refuse(1102, 'collection for claim has not started yet');
      if (Date.now() > endsAt) refuse(1103, 'collection for claim has ended');
      if (quota !== 0 && count >= quota) refuse(1104, "collection for claim's quato has been reached");
      collection.count++;
      ledger.claims[claim.claimId] = claim;
    },
  },
};

export function handlerOf({ typeUrl }) {
  const handler = MESSAGES[typeUrl.split('.').at(-1)];
  if (!handler) throw new Refusal(2, `unable to resolve type URL ${typeUrl}: tx parse error`);
  return handler;
}

/** Applies a decoded message, and adds it and any that it wraps to `executed`. */
export function execute(ledger, message, executed) {
  executed.push(message);
  handlerOf(message).apply(ledger, message.value, executed);
}
