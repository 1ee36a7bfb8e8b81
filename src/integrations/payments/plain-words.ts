const SHORTEST = 2;

/** The first of these texts that says something in the letters, digits, dots and dashes that every provider takes. */
export function plainWords(texts: readonly string[], longest: number): string {
  const plain = (text: string): string =>
    text
      .normalize('NFKD')
      .replace(/[\p{M}'’]/gu, '')
      .replace(/[^A-Za-z0-9.-]+/g, ' ')
      .trim()
      .slice(0, longest)
      .trim();
  return texts.map(plain).find((text) => text.length >= SHORTEST && /\w/.test(text)) ?? 'Payment';
}
