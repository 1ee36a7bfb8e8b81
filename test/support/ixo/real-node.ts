import { mnemonicAccount, newAccount } from './plain-client.js';
import { ixo, pack, uixo } from './protobuf.js';

const HEAVY = { gas: 2_000_000 };
const timestamp = (ms) => ({ seconds: Math.floor(ms / 1000), nanos: 0 });

function emitted({ events }, event, key) {
  const { attributes } = events.find(({ type }) => type.endsWith(event));
  return JSON.parse(attributes.find((attribute) => attribute.key === key).value);
}

/** What the fake node does by decree, done on a real one by a new account that owns the collections. */
export async function realNode(client, fundedMnemonic) {
  if (!fundedMnemonic) throw new Error('With IXO_TEST_RPC, set IXO_TEST_MNEMONIC to an account that holds uixo.');
  const funder = await mnemonicAccount(fundedMnemonic);
  const fund = (toAddress, amount) =>
    client.send(funder, [
      pack('cosmos.bank.MsgSend', { fromAddress: funder.address, toAddress, amount: uixo(amount) }),
    ]);

  const owner = await newAccount();
  const ownerAddress = owner.address;
  const did = `did:ixo:${ownerAddress}`;
  const method = { id: did, type: 'CosmosAccountAddress', controller: did, blockchainAccountID: ownerAddress };
  const verification = [{ relationships: ['authentication'], method }];
  await fund(ownerAddress, 5_000_000);
  await client.send(owner, [
    pack('ixo.iid.MsgCreateIidDocument', { id: did, verifications: verification, signer: ownerAddress }),
  ]);

  return {
    fund,
    async addCollection({ submitter, agentQuota, state, quota, startsAt, endsAt }) {
      const fields = { entityType: 'project', verification, relayerNode: did, ownerDid: did, ownerAddress };
      const made = await client.send(owner, [pack('ixo.entity.MsgCreateEntity', fields)], HEAVY);
      const entity = emitted(made, 'EntityCreatedEvent', 'entity');
      const admin = entity.accounts[0].address;
      const free = { account: admin, timeoutNs: { seconds: 0, nanos: 0 } };
      const collection = pack('ixo.claims.MsgCreateCollection', {
        entity: entity.id,
        signer: ownerAddress,
        protocol: entity.id,
        startDate: timestamp(startsAt),
        endDate: timestamp(endsAt),
        quota,
        state,
        payments: { submission: free, evaluation: free, approval: free, rejection: free },
      });
      const { id } = emitted(await client.send(owner, [collection], HEAVY), 'CollectionCreatedEvent', 'collection');
      const authorize = (granteeAddress, kind, agentQuota) =>
        pack('ixo.entity.MsgGrantEntityAccountAuthz', {
          id: entity.id,
          name: 'admin',
          granteeAddress,
          ownerAddress,
          grant: {
            authorization: pack(`ixo.claims.${kind}`, { admin, constraints: [{ collectionId: id, agentQuota }] }),
            expiration: timestamp(Date.now() + 86_400_000),
          },
        });
      const grants = [authorize(ownerAddress, 'EvaluateClaimAuthorization', 1000)];
      if (agentQuota > 0) grants.push(authorize(submitter, 'SubmitClaimAuthorization', agentQuota));
      await client.send(owner, grants, HEAVY);
      return { id, admin };
    },
    async evaluate(claimId, status) {
      const read = (name, id) => client.query(`/ixo.claims.v1beta1.Query/${name}`, ixo('claims', 'query'), { id });
      const { collectionId } = (await read('Claim', claimId)).claim;
      const evaluation = pack('ixo.claims.MsgEvaluateClaim', {
        claimId,
        collectionId,
        oracle: did,
        agentDid: did,
        agentAddress: ownerAddress,
        adminAddress: (await read('Collection', collectionId)).collection.admin,
        status,
        verificationProof: 'test',
      });
      await client.send(owner, [pack('cosmos.authz.MsgExec', { grantee: ownerAddress, msgs: [evaluation] })], HEAVY);
    },
  };
}
