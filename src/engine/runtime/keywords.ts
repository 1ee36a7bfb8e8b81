import type { AnyStateMachine } from 'xstate';
import { checkOptions, type Rule, required } from '../options.js';
import { toAsciiDigits } from '../text/digits.js';
import { isMachine } from '../xstate-internals.js';

/** The input of a flow that a keyword starts. For "join Ama Mensah", `words` is `['Ama', 'Mensah']`. */
export interface KeywordInput {
  /** As the app declares it. */
  readonly keyword: string;
  readonly words: readonly string[];
  /** The same words, with a space between them. */
  readonly text: string;
}

/** A flow to start, or a further word for STOP or START. The keyword `*` takes every SMS that has no other. */
export type KeywordTable = Readonly<Record<string, AnyStateMachine | 'stop' | 'start'>>;

export type Meaning =
  | { readonly is: 'stop' | 'start' | 'unknown' }
  | { readonly is: 'flow'; readonly flow: AnyStateMachine; readonly input: KeywordInput };

const ANY = '*';
const BUILT_IN: KeywordTable = { STOP: 'stop', STOPALL: 'stop', UNSUBSCRIBE: 'stop', START: 'start', UNSTOP: 'start' };

const WORD = String.raw`[\p{L}\p{N}][\p{L}\p{N}\p{M}]*`;
const ONE_WORD = new RegExp(`^${WORD}$`, 'u');
// People put a keyword in quotes, or a comma after it.
const FIRST_WORD = new RegExp(String.raw`^[^\p{L}\p{N}]*(${WORD})[,:;.!?*#"'’”»،።]*(.*)$`, 'u');

const aTarget: Rule = required({
  write: "a flow, or 'stop' or 'start'",
  takes: (value) => value === 'stop' || value === 'start' || isMachine(value),
});

/** Keypads make accents hard to type. */
const fold = (word: string): string =>
  toAsciiDigits(word)
    .normalize('NFKD')
    .replace(/[\u0300-\u036f]/g, '')
    .toUpperCase();

function inputOf(keyword: string, rest: string): KeywordInput {
  const words = rest.split(' ').filter(Boolean);
  return { keyword, words, text: words.join(' ') };
}

/** What the first word of an SMS asks for. */
export class Keywords {
  /** By keyword. */
  readonly flows: ReadonlyMap<string, AnyStateMachine>;
  readonly #folded = new Map(Object.entries(BUILT_IN).map(([keyword, target]) => [keyword, { keyword, target }]));

  constructor(declared: KeywordTable = {}) {
    if (typeof declared !== 'object' || !declared || Array.isArray(declared) || isMachine(declared))
      throw new Error('keywords: write a flow for each keyword, such as { JOIN: join }.');
    for (const [keyword, target] of Object.entries(declared)) {
      if (!ONE_WORD.test(keyword) && !(keyword === ANY && isMachine(target)))
        throw new Error(
          `keywords: "${keyword}" cannot be a keyword. Write one word of letters and digits, such as JOIN.`,
        );
      checkOptions('keywords', { [keyword]: target }, { [keyword]: aTarget });
      const taken = this.#folded.get(fold(keyword))?.keyword;
      if (taken !== undefined) {
        const why =
          fold(keyword) in BUILT_IN ? 'is built in' : `is the same as "${taken}", since case and accents are ignored`;
        throw new Error(`keywords: "${keyword}" ${why}. Choose another word.`);
      }
      this.#folded.set(fold(keyword), { keyword, target });
    }
    this.flows = new Map(
      Object.entries(declared).flatMap(([keyword, target]) => (isMachine(target) ? [[keyword, target]] : [])),
    );
  }

  read(written: string): Meaning {
    // One line, of what a database and a screen can hold.
    const text = toAsciiDigits(written.replace(/[\s\p{Cc}\p{Cs}]+/gu, ' '));
    const [, first = '', rest = ''] = FIRST_WORD.exec(text) ?? [];
    const { keyword = '', target } = this.#folded.get(fold(first)) ?? {};
    if (isMachine(target)) return { is: 'flow', flow: target, input: inputOf(keyword, rest) };
    // "Stop these messages" is meant as STOP, but "Start my loan" is not meant as START.
    if (target === 'stop' || (target === 'start' && !/[\p{L}\p{N}]/u.test(rest))) return { is: target };
    const flow = this.flows.get(ANY);
    return flow ? { is: 'flow', flow, input: inputOf(ANY, text) } : { is: 'unknown' };
  }
}
