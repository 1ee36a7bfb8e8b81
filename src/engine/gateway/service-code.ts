/** `1234`, `*1234` and `*1234#` all become `*1234#`. Undefined for anything that is not a dial string. */
export function toServiceCode(written: string | undefined): string | undefined {
  const digits = /^[*#]?(\d+(?:\*[^*#]+)*)#?$/.exec(written?.trim() ?? '')?.[1];
  return digits && `*${digits}#`;
}

/** The codes that a dial string may be for, longest first: `*1*2#` gives `*1*2#` and `*1#`. */
export function codesWithin(dialled: string): string[] {
  const parts = dialled.slice(1, -1).split('*');
  return parts.map((_, dropped) => `*${parts.slice(0, parts.length - dropped).join('*')}#`);
}

export function isServiceCode(code: string): boolean {
  return /^\*\d+(\*\d+)*#$/.test(code);
}
