/** One `@<caller> <name> <field>=<value>…` of the chaos app. */
export interface Tag {
  readonly phone: string;
  readonly name: string;
  readonly fields: Readonly<Record<string, string>>;
}

export interface Screen {
  /** The app's name for it, one of the framework's below, or `strange`. */
  readonly name: string;
  readonly fields: Tag['fields'];
  /** Its own tag, after that of any "Last time: …" line. */
  readonly tags: readonly Tag[];
  /** It was stored with the session, so every copy of the request must get it. */
  readonly isStored: boolean;
}

// What the framework says in place of a stored reply.
const FIXED: readonly (readonly [string, RegExp])[] = [
  ['unavailable', /^Service temporarily unavailable|\bbusy\b|^Too many requests/i],
  ['unconfirmed', /^We could not confirm your request/],
  ['expired', /^Your session has expired/],
  ['goodbye', /^Thank you\. Goodbye/],
];

export function readScreen(text: string): Screen {
  const tags = Array.from(text.matchAll(/@(\d+) (\w+)((?: \w+=\S+)*)/g), ([, phone = '', name = '', pairs = '']) => ({
    phone,
    name,
    fields: Object.fromEntries(Array.from(pairs.matchAll(/(\w+)=(\S+)/g), ([, field, value]) => [field, value])),
  }));
  if (text.includes('2. Start over')) return { name: 'offer', fields: {}, tags, isStored: true };
  const own = tags.at(-1);
  if (own) return { name: own.name, fields: own.fields, tags, isStored: true };
  return { name: FIXED.find(([, words]) => words.test(text))?.[0] ?? 'strange', fields: {}, tags, isStored: false };
}
