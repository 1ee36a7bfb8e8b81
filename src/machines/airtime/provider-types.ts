// Written by `starhash types`. Change the document, not this file.
import type { Secret } from 'starhash';

export interface AirtimeApi {
  listBundles: {
    input:
      | {
          params?: Record<string, never>;
          body?: never;
        }
      | undefined;
    payload: AirtimeApiOutput1;
  };
  createOrder: {
    input: {
      params?: {
        'Idempotency-Key'?: string | Secret;
      };
      body: AirtimeApiInput1;
    };
    payload: undefined;
  };
}

type AirtimeApiOutput2 = {
  id: string;
  name: string;
  price: number;
};

type AirtimeApiOutput1 = Array<AirtimeApiOutput2>;

type AirtimeApiInput1 = {
  reference: string | Secret;
  phone: string | Secret;
  bundleId: string | Secret;
};
