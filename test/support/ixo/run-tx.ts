import { createHash, createPublicKey, verify } from 'node:crypto';
import { toBech32 } from '@cosmjs/encoding';
import { PubKey } from 'cosmjs-types/cosmos/crypto/secp256k1/keys.js';
import { AuthInfo, SignDoc, TxBody, TxRaw } from 'cosmjs-types/cosmos/tx/v1beta1/tx.js';
import { allowanceOf, debit, execute, handlerOf, Refusal } from './ledger.js';
import { uixo, unpack } from './protobuf.js';

const GAS_PRICE = 0.025;
const SECP256K1_SPKI = Buffer.from('3036301006072a8648ce3d020106052b8104000a032200', 'hex');

const digest = (algorithm, bytes) => createHash(algorithm).update(bytes).digest();

export function decodeTx(bytes) {
  const raw = TxRaw.decode(bytes);
  const messages = TxBody.decode(raw.bodyBytes).messages.map(unpack);
  const { fee, signerInfos } = AuthInfo.decode(raw.authInfoBytes);
  return {
    bytes,
    raw,
    messages,
    fee,
    hash: digest('sha256', bytes).toString('hex').toUpperCase(),
    signer: messages[0].value?.[handlerOf(messages[0]).signer],
    sequence: signerInfos[0].sequence,
    publicKey: PubKey.decode(signerInfos[0].publicKey.value).key,
    /** Of the right size, but not the chain's own figure. */
    gas: 50_000 + 20_000 * messages.length + 10 * raw.bodyBytes.length,
  };
}

/** What happens before the messages run. The fee and the sequence stay spent even if a message then fails. */
export function admit(ledger, tx, chainId, { simulated = false } = {}) {
  const { signer, fee, raw } = tx;
  for (const message of tx.messages) handlerOf(message).validate?.(message.value);
  if (tx.messages.some((message) => message.value[handlerOf(message).signer] !== signer))
    throw new Refusal(4, 'wrong number of signers; expected 2, got 1: unauthorized');

  const paid = BigInt(fee.amount.find(({ denom }) => denom === 'uixo')?.amount ?? 0);
  const required = Math.ceil(Number(fee.gasLimit) * GAS_PRICE);
  if (!simulated && paid < required)
    throw new Refusal(13, `insufficient fees; got: ${paid}uixo required: ${required}uixo: insufficient fee`);
  if (fee.granter && fee.granter !== signer) useAllowance(ledger, fee.granter, signer, paid);
  const account = ledger.accounts[signer];
  if (!account) throw new Refusal(9, `fee payer address: ${signer} does not exist: unknown address`);
  debit(ledger, fee.granter || signer, { denom: 'uixo', amount: paid });

  if (!simulated && toBech32('ixo', digest('ripemd160', digest('sha256', tx.publicKey))) !== signer)
    throw new Refusal(8, `pubKey does not match signer address ${signer} with signer index: 0: invalid pubkey`);
  if (tx.sequence !== account.sequence)
    throw new Refusal(
      32,
      `account sequence mismatch, expected ${account.sequence}, got ${tx.sequence}: incorrect account sequence`,
    );
  const { accountNumber } = account;
  const signed = SignDoc.encode({ ...raw, chainId, accountNumber }).finish();
  const key = createPublicKey({ key: Buffer.concat([SECP256K1_SPKI, tx.publicKey]), format: 'der', type: 'spki' });
  if (!simulated && !verify('sha256', signed, { key, dsaEncoding: 'ieee-p1363' }, raw.signatures[0]))
    throw new Refusal(
      4,
      `signature verification failed; please verify account number (${accountNumber}) and chain-id (${chainId}): ` +
        '(unable to verify single signer signature): unauthorized',
    );
  account.sequence++;
}

function useAllowance(ledger, granter, grantee, paid) {
  const refused = `${granter} does not allow to pay fees for ${grantee}`;
  const allowance = allowanceOf(ledger, granter, grantee);
  if (!allowance) throw new Refusal(38, `${refused}: fee-grant not found: not found`);
  if (allowance.spendLimit.length === 0) return;
  const left = BigInt(allowance.spendLimit[0].amount) - paid;
  if (left < 0n) throw new Refusal(2, `${refused}: basic allowance: fee limit exceeded`, 'feegrant');
  allowance.spendLimit = uixo(left);
  if (left === 0n) delete ledger.allowances[grantee][granter];
}

/** Returns the messages that ran, wrapped ones included. */
export function runMessages(ledger, tx) {
  const executed = [];
  tx.messages.forEach((message, index) => {
    try {
      execute(ledger, message, executed);
    } catch (error) {
      error.message = `failed to execute message; message index: ${index}: ${error.message}`;
      throw error;
    }
  });
  return executed;
}
