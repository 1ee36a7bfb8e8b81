declare module '@digitalbazaar/vc' {
  interface Options {
    credential: object;
    suite: unknown;
    documentLoader(url: string): Promise<object>;
  }
  export function issue(options: Options): Promise<object>;
  export function verifyCredential(
    options: Options,
  ): Promise<{ verified: boolean; error?: Error & { errors?: Error[] } }>;
}

declare module '@digitalbazaar/ed25519-signature-2018' {
  export class Ed25519Signature2018 {
    static readonly CONTEXT_URL: string;
    static readonly CONTEXT: object;
    constructor(options?: { key: unknown });
  }
}

declare module '@digitalbazaar/ed25519-verification-key-2018' {
  export class Ed25519VerificationKey2018 {
    constructor(options: { id: string; controller: string; publicKeyBase58: string; privateKeyBase58: string });
  }
}

declare module '@digitalbazaar/credentials-context' {
  export const contexts: ReadonlyMap<string, object>;
}
