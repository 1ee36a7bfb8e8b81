import { patternOf } from './validate.js';

const TOKEN =
  /\[(?:\\.|[^\]\\])*\]|\((?:\?(?:<?[=!]|:|<\w+>))?|\\[pP]\{[^}]*\}|\\u[\da-fA-F]{4}|\\.|(?:[*+?]|\{\d+(?:,\d*)?\})\??|./gsu;
const CANDIDATES = [...'1aA0', ...Array.from({ length: 95 }, (_, index) => String.fromCharCode(32 + index))];
const MAX_LENGTH = 2000;

/**
 * A guess at a short text that a pattern matches: the first alternative, and the fewest repeats but at least one.
 * It skips look-arounds, so test the guess.
 */
export function patternSample(source: string): string {
  const tokens = [...(source.match(TOKEN) ?? [])];
  const character = (token: string): string => {
    if (!/^[[\\.]/.test(token)) return token;
    const allowed = patternOf(`^${token}$`);
    return CANDIDATES.find((candidate) => allowed.test(candidate)) ?? '';
  };
  const group = (): string => {
    const first: string[] = [];
    let parts = first;
    for (let token = tokens.shift(); token !== undefined && token !== ')'; token = tokens.shift()) {
      if (token === '|') parts = [];
      else if (token.startsWith('(')) {
        const inner = group();
        parts.push(/[=!]$/.test(token) ? '' : inner);
      } else if (/^([*+?]|\{\d)/.test(token)) {
        const least = Number(/\d+/.exec(token)?.[0] ?? 1);
        parts.push((parts.pop() ?? '').repeat(Math.min(least || 1, MAX_LENGTH)).slice(0, MAX_LENGTH));
      } else if (token !== '^' && token !== '$') parts.push(character(token));
    }
    return first.join('');
  };
  return group();
}
