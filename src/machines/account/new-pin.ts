import { flow, pin, type Secret } from 'starhash';

const { machine, secret, finish } = flow<{ pin: Secret }, { output: Secret }>();

/** Asks for a new PIN twice, and hands it back sealed. */
export const newPin = machine({
  id: 'newPin',
  initial: 'choose',
  states: {
    choose: secret('Choose a PIN of 4 to 6 digits', { parse: pin({ refuseEasy: true }), save: 'pin', next: 'repeat' }),
    repeat: secret('Enter the PIN again', {
      sameAs: 'pin',
      // The slip may have been in the first entry.
      different: { next: 'choose', notice: 'The PINs did not match.' },
      next: 'chosen',
    }),
    chosen: finish(({ pin }) => pin),
  },
});
