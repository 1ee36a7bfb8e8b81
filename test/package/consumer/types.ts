import { flow } from 'starhash';

export * as ixo from 'starhash/ixo';
export * as openapi from 'starhash/openapi';
export * as payments from 'starhash/payments';
export * as testing from 'starhash/testing';
export * as xstate from 'starhash/xstate';

// @ts-expect-error If the package's types did not resolve, any key would do.
flow<{ amount: number }>().ask('How much?', { save: 'amuont', next: 'done' });
