import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { toBech32 } from '@cosmjs/encoding';
import { answerQuery } from './answer-query.js';
import { credit, emptyLedger, Refusal } from './ledger.js';
import { admit, decodeTx, runMessages } from './run-tx.js';

const OK = { code: 0, codespace: '', log: '' };
const base64 = (bytes) => Buffer.from(bytes).toString('base64');

function outcomeOf(work) {
  try {
    return { ...OK, ...work() };
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    return { code: error.code, codespace: error.codespace, log: error.message };
  }
}

/** An IXO node on loopback that speaks CometBFT 0.38's JSON-RPC, and makes a block for each transaction at once. */
export async function startFakeNode({ chainId = 'fake-1', port = 0 } = {}) {
  let ledger = emptyLedger();
  let height = 1;
  let paused = false;
  const mempool = [];
  const seen = new Set();
  const index = [];
  const messages = [];
  const listeners = new Set();

  /** The state that new transactions are checked against: it counts the fees and sequences of those that wait. */
  function checkState() {
    const state = structuredClone(ledger);
    for (const tx of mempool) admit(state, tx, chainId);
    return state;
  }

  function deliver(tx) {
    let executed = [];
    admit(ledger, tx, chainId);
    const result = outcomeOf(() => {
      if (tx.gas > tx.fee.gasLimit)
        throw new Refusal(11, `out of gas; gasWanted: ${tx.fee.gasLimit}, gasUsed: ${tx.gas}: out of gas`);
      const draft = structuredClone(ledger);
      executed = runMessages(draft, tx);
      ledger = draft;
    });
    messages.push(...executed);
    index.push({
      keys: [`tx.hash='${tx.hash}'`, `tx.acc_seq='${tx.signer}/${tx.sequence}'`],
      entry: {
        hash: tx.hash,
        height: String(++height),
        index: 0,
        tx: base64(tx.bytes),
        tx_result: { ...result, gas_wanted: String(tx.fee.gasLimit), gas_used: String(tx.gas), events: [] },
      },
    });
    return { hash: tx.hash, code: result.code, messages: executed };
  }

  async function makeBlocks() {
    for (const commit of mempool.splice(0).map(deliver)) for (const listener of [...listeners]) await listener(commit);
  }

  function simulate(bytes) {
    const tx = decodeTx(bytes);
    const state = checkState();
    try {
      admit(state, tx, chainId, { simulated: true });
      runMessages(state, tx);
    } catch (error) {
      error.message = `failed to simulate tx: ${error.message}`;
      throw error;
    }
    return JSON.stringify({ gas_info: { gas_used: String(tx.gas) } });
  }

  const methods = {
    status: () => ({
      node_info: { network: chainId, version: '0.38.21', other: { tx_index: 'on' } },
      sync_info: { latest_block_height: String(height), catching_up: false },
    }),
    abci_query({ path, data }) {
      const request = Buffer.from(data, 'hex');
      const isSimulation = path === '/app/simulate';
      const outcome = outcomeOf(() => ({
        value: base64(isSimulation ? simulate(request) : answerQuery(ledger, path, request)),
      }));
      return { response: { value: null, ...outcome, height: String(height) } };
    },
    async broadcast_tx_sync(params) {
      const tx = decodeTx(Buffer.from(params.tx, 'base64'));
      if (seen.has(tx.hash)) throw new Error('tx already exists in cache');
      const outcome = outcomeOf(() => admit(checkState(), tx, chainId));
      if (outcome.code === 0) {
        seen.add(tx.hash);
        mempool.push(tx);
        if (!paused) await makeBlocks();
      }
      return { ...outcome, data: '', hash: tx.hash };
    },
    tx_search({ query }) {
      const txs = index.filter(({ keys }) => keys.includes(query)).map(({ entry }) => entry);
      return { txs, total_count: String(txs.length) };
    },
  };

  async function answer(request) {
    const { id = -1, method, params } = await json(request).catch(() => ({}));
    if (!Object.hasOwn(methods, method)) return { id, error: { code: -32601, message: 'Method not found' } };
    try {
      return { id, result: await methods[method](params) };
    } catch (error) {
      return { id, error: { code: -32603, message: 'Internal error', data: error.message } };
    }
  }

  const server = createServer(async (request, response) => {
    const reply = JSON.stringify({ jsonrpc: '2.0', ...(await answer(request)) });
    response.setHeader('content-type', 'application/json').end(reply);
  });
  // After a stall, the server's idle time-out would close a connection just as a client reuses it.
  server.keepAliveTimeout = 0;
  await once(server.listen(port, '127.0.0.1'), 'listening');

  return {
    url: `http://127.0.0.1:${server.address().port}`,
    chainId,
    /** Every message that succeeded, decoded, as `{ typeUrl, value }`. A `MsgExec` is followed by those it wraps. */
    messages,
    /**
     * Calls `listener({ hash, code, messages })` when a transaction has been applied, and awaits it before the
     * broadcast is answered. Returns a function that removes the listener.
     */
    onCommit(listener) {
      listeners.add(listener);
      return () => void listeners.delete(listener);
    },
    /** Leaves transactions in the mempool until the returned function is called. */
    pauseBlocks() {
      paused = true;
      return () => {
        paused = false;
        return makeBlocks();
      };
    },
    fund: (address, amount, denom = 'uixo') => credit(ledger, address, { denom, amount }),
    addCollection({ submitter, agentQuota, ...rules }) {
      const id = String(Object.keys(ledger.collections).length + 1);
      const admin = toBech32('ixo', randomBytes(20));
      ledger.collections[id] = { id, admin, count: 0, ...rules };
      if (agentQuota > 0) ledger.quotas[`${admin} ${submitter} ${id}`] = agentQuota;
      return { id, admin };
    },
    evaluate(claimId, status) {
      if (!ledger.claims[claimId]) throw new Error(`for ${claimId}: claim not found`);
      ledger.claims[claimId].evaluation = { claimId, status };
    },
    close: () => new Promise((closed) => server.close(closed).closeAllConnections()),
  };
}
