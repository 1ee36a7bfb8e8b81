import anyAscii from 'any-ascii';

// Unicode lays out the scripts from Devanagari to Malayalam alike, each in a block of 128. Sinhala follows its own plan.
const BLOCK = 0x80;
const [ORIYA, TAMIL, SINHALA] = [0xb00, 0xb80, 0xd80];
const [NUKTA, VIRAMA] = [0x3c, 0x4d];
const NASAL_SIGNS = [0x01, 0x02, 0x70];
// By place in the block, as people spell them with no accents.
const SPELLINGS: Readonly<Record<number, string>> = { 11: 'ri', 26: 'ch', 27: 'chh', 54: 'sh', 55: 'sh', 67: 'ri' };
const WITH_NUKTA: Readonly<Record<string, string>> = { k: 'q', j: 'z', ph: 'f', d: 'r', dh: 'rh', s: 'sh' };

interface Syllable {
  onset: string;
  /** Undefined while it has only the `a` that every consonant carries. */
  vowel: string | undefined;
  coda: string;
}

// Stands for a nasal sign until the next sound is known.
const NASAL = '~';

/** The scripts of South Asia, in which a consonant carries an `a` unless a sign says otherwise. */
export function indic(word: string): string {
  const syllables = syllablesOf(word);
  const isNorthern = word.charCodeAt(0) < ORIYA;
  if (isNorthern) dropSilentVowels(syllables);
  return syllables
    .map(({ onset, vowel = 'a', coda }) => onset + vowel + coda)
    .join('')
    .replace(word.charCodeAt(0) < TAMIL ? /~(?=[pbm])/g : /~(?=[pbmsv]|$)/g, 'm')
    .replaceAll(NASAL, 'n')
    .replace(/ੱ(.?)/g, '$1$1');
}

function syllablesOf(word: string): Syllable[] {
  const syllables: Syllable[] = [];
  for (const character of word) {
    const point = character.charCodeAt(0);
    const isSinhala = point >= SINHALA;
    const place = point % BLOCK;
    const sound = (!isSinhala && SPELLINGS[place]) || anyAscii(character);
    const last = syllables.at(-1);
    if (!last || !/\p{M}/u.test(character)) {
      const isConsonant = isSinhala ? place >= 0x1a : (place >= 0x15 && place <= 0x39) || /^[ৰৱ]$/.test(character);
      if (isConsonant) syllables.push({ onset: sound, vowel: undefined, coda: '' });
      else if (sound) syllables.push({ onset: '', vowel: sound, coda: '' });
    } else if (place === (isSinhala ? 0x4a : VIRAMA)) last.vowel = '';
    else if (place === NUKTA) last.onset = WITH_NUKTA[last.onset] ?? last.onset;
    else if (NASAL_SIGNS.includes(place)) last.coda = NASAL;
    // Gurmukhi's addak doubles the next consonant, once that is known.
    else if (character === 'ੱ') last.coda += character;
    else if (place > NUKTA && /^[aeiourl]/.test(sound)) last.vowel = (last.vowel ?? '') + sound;
    else last.coda += sound;
  }
  return syllables;
}

/** Hindi and its neighbours leave the `a` unspoken at the end of a word, and between two open syllables. */
function dropSilentVowels(syllables: readonly Syllable[]): void {
  for (let index = syllables.length - 1; index > 0; index--) {
    const [before, syllable, after] = syllables.slice(index - 1, index + 2);
    if (!before || !syllable || syllable.vowel !== undefined || syllable.coda) continue;
    const endsCluster = before.vowel === '';
    const isSilent = after
      ? !endsCluster && !before.coda && after.onset !== '' && after.vowel !== ''
      : !(endsCluster && /^[yrv]$/.test(syllable.onset));
    if (isSilent) syllable.vowel = '';
  }
}
