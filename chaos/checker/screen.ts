/** One `@<caller> <name> <field>=<value>…` of the chaos app. */
export interface Tag {
  readonly phone: string;
  readonly name: string;
  readonly fields: Readonly<Record<string, string>>;
}

export interface Screen {
  /** The app's name for it, one of the framework's, or `strange`. */
  readonly name: string;
  readonly fields: Tag['fields'];
  /** Its own tag, after that of any "Last time: …" line. */
  readonly tags: readonly Tag[];
  /** What to type for Yes and for No. A question that is asked again may have other keys than 1 and 2. */
  readonly keys: { readonly yes?: string; readonly no?: string };
  /** The framework puts this question between a yes and its write. */
  readonly asksAgain: boolean;
  /** It says, without a result, that the last request went through or may have. */
  readonly warns: boolean;
  /** It was stored with the session, so every copy of the request must get it. */
  readonly isStored: boolean;
}

/** The app's screens that say how a payment ended. */
export const RESULTS: readonly string[] = ['sent', 'refunded', 'failed', 'unknown'];

const WARNING = /may have gone through|already went through|Last time: We (could not confirm|have your request)/;

// What the framework says in place of a stored reply.
const FIXED: readonly (readonly [string, RegExp])[] = [
  ['unavailable', /^Service temporarily unavailable|\bbusy\b|^Too many requests/i],
  ['unconfirmed', /^We could not confirm your request/],
  ['promised', /^We have your request\. Its result comes by SMS/],
  ['expired', /^Your session has expired/],
  ['goodbye', /^Thank you\. Goodbye/],
];

export function readScreen(text: string): Screen {
  const tags = Array.from(text.matchAll(/@(\d+) (\w+)((?: \w+=\S+)*)/g), ([, phone = '', name = '', pairs = '']) => ({
    phone,
    name,
    fields: Object.fromEntries(Array.from(pairs.matchAll(/(\w+)=(\S+)/g), ([, field, value]) => [field, value])),
  }));
  const warns = WARNING.test(text);
  const keys = { yes: /^(\d+)\. Yes$/m.exec(text)?.[1], no: /^(\d+)\. No$/m.exec(text)?.[1] };
  const asksAgain = /Do it again\?|Please confirm again/.test(text);
  const stored = (name: string, fields: Tag['fields'] = {}): Screen => ({
    name,
    fields,
    tags,
    keys,
    asksAgain,
    warns,
    isStored: true,
  });
  if (text.includes('2. Start over')) return stored('offer');
  if (text.includes('Do it again?')) return stored('again');
  const own = tags.slice(text.includes('Last time: @') ? 1 : 0).at(-1);
  if (own) return stored(own.name, own.fields);
  if (tags.length > 0 || warns) return stored('recalled');
  return { ...stored(FIXED.find(([, words]) => words.test(text))?.[0] ?? 'strange'), isStored: false };
}
