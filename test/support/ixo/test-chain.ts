import { startFakeNode } from './fake-node.js';
import { mnemonicAccount, plainClient } from './plain-client.js';
import { realNode } from './real-node.js';

const DAY = 86_400_000;
const STATUSES = ['pending', 'approved', 'rejected', 'disputed', 'invalidated', 'flagged'];

/**
 * A chain with a new, funded gateway account that may submit claims to `collectionId`. It is the fake, which is then
 * also given as `node`, unless IXO_TEST_RPC and IXO_TEST_MNEMONIC name a real one. `{ fake: true }` ignores those.
 */
export async function testChain({ fake = !process.env.IXO_TEST_RPC } = {}) {
  const node = fake ? await startFakeNode() : undefined;
  const rpcUrl = node?.url ?? process.env.IXO_TEST_RPC;
  const client = plainClient(rpcUrl);
  const setUp = node ?? (await realNode(client, process.env.IXO_TEST_MNEMONIC));
  const gateway = await mnemonicAccount();
  await setUp.fund(gateway.address, 100_000_000);

  const addCollection = async (rules) =>
    setUp.addCollection({
      submitter: gateway.address,
      agentQuota: 1000,
      state: 0,
      quota: 0,
      startsAt: Date.now() - 2 * DAY,
      endsAt: Date.now() + DAY,
      ...rules,
    });
  const collection = await addCollection();

  return {
    rpcUrl,
    chainId: await client.chainId(),
    gateway,
    collectionId: collection.id,
    collectionAdmin: collection.admin,
    node,
    client,
    addCollection,
    fund: async (address, amount) => void (await setUp.fund(address, amount)),
    evaluate: async (claimId, status) => setUp.evaluate(claimId, STATUSES.indexOf(status)),
    close: async () => node?.close(),
  };
}
