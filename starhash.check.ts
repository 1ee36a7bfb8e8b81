import type { ExploreOptions } from 'starhash/testing';

// `npm run check` and `npm test` hold the app to these.
export default {
  gateway: 'nalo',
  combinations: 64,
  invariants: {
    'a PIN is changed only after the old one was asked for': ({ calling, saw }) =>
      !calling('changePin') || saw('pin.ask'),
  },
} satisfies ExploreOptions;
