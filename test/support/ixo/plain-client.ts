import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { Bip39, EnglishMnemonic, Slip10, Slip10Curve, stringToPath } from '@cosmjs/crypto';
import { DirectSecp256k1Wallet, encodePubkey, makeAuthInfoBytes, makeSignDoc } from '@cosmjs/proto-signing';
import { BaseAccount } from 'cosmjs-types/cosmos/auth/v1beta1/auth.js';
import * as auth from 'cosmjs-types/cosmos/auth/v1beta1/query.js';
import { TxBody, TxRaw } from 'cosmjs-types/cosmos/tx/v1beta1/tx.js';
import { encode, uixo } from './protobuf.js';

export async function newAccount(privateKey = randomBytes(32)) {
  const [{ address }] = await (await DirectSecp256k1Wallet.fromKey(privateKey, 'ixo')).getAccounts();
  return { address, privateKey };
}

export async function mnemonicAccount(mnemonic = Bip39.encode(randomBytes(16)).toString()) {
  const seed = await Bip39.mnemonicToSeed(new EnglishMnemonic(mnemonic));
  const { privkey } = Slip10.derivePath(Slip10Curve.Secp256k1, seed, stringToPath("m/44'/118'/0'/0/0"));
  return { ...(await newAccount(privkey)), mnemonic };
}

/** A client that shares no code with the one under test, and sends whatever it is told to. */
export function plainClient(rpcUrl) {
  async function call(method, params = {}) {
    const body = JSON.stringify({ jsonrpc: '2.0', id: 1, method, params });
    const reply = await fetch(rpcUrl, { method: 'POST', body, signal: AbortSignal.timeout(15_000) });
    const { result, error } = await reply.json();
    if (error) throw new Error(error.data ?? error.message);
    return result;
  }

  /** The decoded response, or `{ code, log }`. */
  async function query(path, codecs, request) {
    const name = `Query${path.split('/').at(-1)}`;
    const data = Buffer.from(encode(codecs[`${name}Request`], request)).toString('hex');
    const { code, log, value } = (await call('abci_query', { path, data })).response;
    return code ? { code, log } : codecs[`${name}Response`].decode(Buffer.from(value ?? '', 'base64'));
  }

  async function account(address) {
    const found = await query('/cosmos.auth.v1beta1.Query/Account', auth, { address });
    return BaseAccount.decode(found.account?.value ?? new Uint8Array());
  }

  const chainId = async () => (await call('status')).node_info.network;

  async function sign(from, messages, options = {}) {
    const { accountNumber, sequence } = await account(from.address);
    const { gas = 400_000, fee = gas / 40, granter } = options;
    const wallet = await DirectSecp256k1Wallet.fromKey(from.privateKey, 'ixo');
    const [{ address, pubkey }] = await wallet.getAccounts();
    const key = encodePubkey({ type: 'tendermint/PubKeySecp256k1', value: Buffer.from(pubkey).toString('base64') });
    const signers = [{ pubkey: key, sequence: options.sequence ?? sequence }];
    const authInfoBytes = makeAuthInfoBytes(signers, uixo(fee), gas, granter, undefined);
    const bodyBytes = encode(TxBody, { messages });
    const document = makeSignDoc(bodyBytes, authInfoBytes, options.chainId ?? (await chainId()), Number(accountNumber));
    const signatures = [Buffer.from((await wallet.signDirect(address, document)).signature.signature, 'base64')];
    return Buffer.from(encode(TxRaw, { bodyBytes, authInfoBytes, signatures })).toString('base64');
  }

  async function included(hash) {
    for (let tries = 0; tries < 600; tries++) {
      const [found] = (await call('tx_search', { query: `tx.hash='${hash}'` })).txs;
      if (found) return { ...found.tx_result, inBlock: true };
      await sleep(100);
    }
    throw new Error(`${hash} is in no block.`);
  }

  /** The transaction's `{ code, codespace, log, inBlock }`. */
  async function attempt(from, messages, options) {
    const checked = await call('broadcast_tx_sync', { tx: await sign(from, messages, options) });
    return checked.code ? { ...checked, inBlock: false } : included(checked.hash);
  }

  /** Throws unless it succeeds. Other test files may be signing for the same account. */
  async function send(from, messages, options) {
    for (let tries = 0; ; tries++) {
      const result = await attempt(from, messages, options);
      if (result.code === 0) return result;
      if (result.code !== 32 || tries === 100) throw new Error(result.log);
      await sleep(300);
    }
  }

  return { call, query, account, chainId, sign, included, attempt, send };
}
