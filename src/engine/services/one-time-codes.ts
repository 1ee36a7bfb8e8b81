import type { Secret } from '../secret.js';
import { type Dependency, dependency } from './dependency.js';
import { type Service, toService } from './service.js';

/** Stands for the code in the text of an SMS, until the code is made. */
export const CODE_MARK = '\ue000';

/** One code is for one phone, one caller and one text, so it proves nothing else. */
export interface CodeTerms {
  readonly to: string;
  readonly text: string;
  readonly digits: number;
  readonly minutes: number;
  readonly tries: number;
  readonly resends: number;
}

export type Sending =
  /** `waiting`: a code that is still good has gone already. */
  | { readonly status: 'queued' | 'waiting' }
  | { readonly status: 'tooSoon'; readonly seconds: number }
  | { readonly status: 'tooMany'; readonly minutes: number; readonly hasCode: boolean };

export type CodeVerdict =
  { readonly status: 'right' | 'expired' } | { readonly status: 'wrong'; readonly triesLeft: number };

export interface OneTimeCodes {
  /** Does nothing more for a `key` that it has seen. */
  send(terms: CodeTerms, caller: string, isAgain: boolean, key: string): Promise<Sending>;
  check(terms: CodeTerms, caller: string, code: string): Promise<CodeVerdict>;
}

export const oneTimeCodes: Dependency<OneTimeCodes> = dependency('oneTimeCodes');

// Like a PIN check, neither leaves anything that could be lost or paid twice, so they need no entry in the journal.
export const sendCode: Service<{ terms: CodeTerms; isAgain: boolean }, Sending> = toService<
  { terms: CodeTerms; isAgain: boolean },
  Sending,
  never
>({
  kind: 'write',
  name: 'starhash.sendCode',
  backMayCross: true,
  idempotent: true,
  sendsSms: true,
  samples: ({ isAgain }) => [
    { status: 'queued' },
    ...(isAgain ? [{ status: 'tooSoon', seconds: 30 } as const] : []),
    { status: 'tooMany', minutes: 60, hasCode: isAgain },
  ],
  run: ({ terms, isAgain }, { use, caller, idempotencyKey }) =>
    use(oneTimeCodes).send(terms, caller.phone, isAgain, idempotencyKey),
});

export const checkCode: Service<{ terms: CodeTerms; code: Secret }, CodeVerdict> = toService({
  kind: 'write',
  name: 'starhash.checkCode',
  backMayCross: true,
  samples: (): CodeVerdict[] => [
    { status: 'right' },
    { status: 'wrong', triesLeft: 2 },
    { status: 'wrong', triesLeft: 0 },
    { status: 'expired' },
  ],
  run: ({ terms, code }, { use, caller, reveal }) => use(oneTimeCodes).check(terms, caller.phone, reveal(code)),
});
