import { distance } from 'fastest-levenshtein';
import { GATEWAY_VARIABLES } from './gateway-settings.js';

/** A warning for each name that is not a setting but looks like a slip for one. */
export function nearMisses(given: readonly string[], settings: readonly string[]): string[] {
  return given.flatMap((name) => {
    // Connections choose their own names.
    if (name.startsWith('API_')) return [];
    const tidy = name.trim().toUpperCase().replace(/[.-]/g, '_');
    const known = [...settings, ...gatewayNamesLike(tidy)];
    if (known.includes(name)) return [];
    const [meant] = known.filter((each) => isSlip(tidy, each)).sort((a, b) => slips(tidy, a) - slips(tidy, b));
    return meant ? [`${name} is not a setting, and is ignored. Did you mean ${meant}?`] : [];
  });
}

/** Every gateway setting, with each run of the name's words that could be a gateway. */
function gatewayNamesLike(name: string): string[] {
  const [, ...words] = name.split('_');
  const starts = Array.from({ length: words.length || 1 }, (_, count) => ['GATEWAY', ...words.slice(0, count)]);
  return starts.flatMap((start) => Object.keys(GATEWAY_VARIABLES.shape).map((end) => [...start, end].join('_')));
}

function isSlip(name: string, known: string): boolean {
  if (name === known) return true;
  // DATABASE_URL2 is a second database of the app's own.
  if (Math.abs(name.length - known.length) > 2 || name.replace(/_?\d+$/, '') === known) return false;
  // PORT and HOST are one letter from many words.
  if (known.length <= 4) return isSwap(name, known);
  const [words, knownWords] = [name.split('_'), known.split('_')];
  if (words.length !== knownWords.length) return slips(name, known) <= 1 || words.join('') === knownWords.join('');
  return (
    slips(name, known) <= 2 && knownWords.every((word, index) => isSlipInWord(words[index] ?? '', word, index === 0))
  );
}

function isSlipInWord(word: string, known: string, isFirst: boolean): boolean {
  if (word === known || isSwap(word, known)) return true;
  // Another short first word is another subject: KMS_PROVIDER, APM_NAME.
  if (isFirst && known.length <= 4 && word.length === known.length) return false;
  return distance(word, known) <= (known.length < 8 ? 1 : 2);
}

function slips(name: string, known: string): number {
  return isSwap(name, known) ? 1 : distance(name, known);
}

/** Two neighbouring letters have changed places. */
function isSwap(name: string, known: string): boolean {
  const at = [...known].findIndex((letter, index) => letter !== name[index]);
  return at >= 0 && name === known.slice(0, at) + known.charAt(at + 1) + known.charAt(at) + known.slice(at + 2);
}
