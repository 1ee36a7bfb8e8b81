import { toAsciiDigits } from '../text/digits.js';

/** An international phone number, with its `+`. */
export const E164 = /^\+[1-9]\d{6,14}$/;

const TIDY_CODE = /^\*\d+(\*\d+)*#$/;

/**
 * `1234`, `*1234`, `*1234*#`, `** 1234 %23` and `*١٢٣٤#` all become `*1234#`. Undefined for anything that cannot be
 * read as a dial string.
 */
export function toServiceCode(written: string | undefined): string | undefined {
  if (written === undefined || TIDY_CODE.test(written)) return written;
  const parts = toKeys(written)
    .replace(/^(tel:)?[*#\s]*/i, '')
    .replace(/#[*#\s]*$/, '')
    .split('*')
    .map((part) => (/^[\d\s]*$/.test(part) ? part.replace(/\s/g, '') : part.trim()))
    .filter(Boolean);
  const code = `*${parts.join('*')}#`;
  return /^\*\d+(\*[^*#]+)*#$/.test(code) ? code : undefined;
}

/** Whether it was dialled, readable or not. A placeholder or a gateway's own id for a service has no `*` or `#`. */
export function looksDialled(written: string): boolean {
  return /[*#]/.test(toKeys(written));
}

/** Some gateways escape a dial string once or twice more than their format needs. */
function toKeys(written: string): string {
  const unescaped = written.replace(/%(?:25)*(2[03a])/gi, (_, hex: string) => decodeURIComponent(`%${hex}`));
  return toAsciiDigits(unescaped).trim();
}

/** The codes that a dial string may be for, longest first: `*1*2#` gives `*1*2#` and `*1#`. */
export function codesWithin(dialled: string): string[] {
  const parts = dialled.slice(1, -1).split('*');
  return parts.map((_, dropped) => `*${parts.slice(0, parts.length - dropped).join('*')}#`);
}

export function isServiceCode(code: string): boolean {
  return TIDY_CODE.test(code);
}

/** A gateway's part in the names of its settings: `hubtel-legacy` has `HUBTEL_LEGACY`. */
export function variablePart(gateway: string): string {
  return gateway.toUpperCase().replaceAll('-', '_');
}

export function gatewayVariable(gateway: string, setting: string): string {
  return `GATEWAY_${variablePart(gateway)}_${setting}`;
}
