/** How much one screen of a gateway holds. */
export interface ScreenSize {
  /** GSM-7 septets; 182 at most. */
  readonly limit: number;
  /** Whether the gateway carries UCS-2. If not, text is transliterated. */
  readonly unicode: boolean;
  /** Screens are held to plain ASCII, whatever `unicode` says. */
  readonly ascii?: boolean;
}

export const MAX_LIMIT = 182;
export const MIN_LIMIT = 40;

// 3GPP TS 23.038, without escape, carriage return and form feed, which no screen keeps.
const BASIC =
  '@£$¥èéùìòÇ\nØøÅåΔ_ΦΓΛΩΠΨΣΘΞÆæßÉ !"#¤%&\'()*+,-./0123456789:;<=>?¡ABCDEFGHIJKLMNOPQRSTUVWXYZÄÖÑÜ§¿abcdefghijklmnopqrstuvwxyzäöñüà';
const EXTENSION = '^{}\\[]~|€';

const SEPTETS = new Uint8Array('€'.charCodeAt(0) + 1);
for (const character of BASIC) SEPTETS[character.charCodeAt(0)] = 1;
for (const character of EXTENSION) SEPTETS[character.charCodeAt(0)] = 2;

/** The septets that `text` takes, or undefined if a character is outside GSM-7. */
export function septets(text: string): number | undefined {
  let total = 0;
  for (let index = 0; index < text.length; index++) {
    const cost = SEPTETS[text.charCodeAt(index)];
    if (!cost) return undefined;
    total += cost;
  }
  return total;
}

export interface Measure {
  readonly used: number;
  readonly room: number;
  readonly unit: 'septets' | 'UCS-2 units';
}

/** One character outside GSM-7 turns the whole screen into UCS-2, in the same number of octets. */
export function measure(text: string, limit: number): Measure {
  const used = septets(text);
  if (used !== undefined) return { used, room: limit, unit: 'septets' };
  return { used: text.length, room: ucs2Room(limit), unit: 'UCS-2 units' };
}

export function ucs2Room(limit: number): number {
  return Math.floor(Math.ceil((limit * 7) / 8) / 2);
}

export function fits(text: string, limit: number): boolean {
  const { used, room } = measure(text, limit);
  return used <= room;
}
