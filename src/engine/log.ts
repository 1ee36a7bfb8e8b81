type LogMethod = (fields: Record<string, unknown>, message: string) => void;

/** The part of pino that the engine uses. */
export interface Log {
  readonly debug: LogMethod;
  readonly info: LogMethod;
  readonly warn: LogMethod;
  readonly error: LogMethod;
}

/** `+233241234567` becomes `+2332*****567`. */
export function maskPhone(phone: string): string {
  const shown = phone.length > 11 ? 5 : 3;
  return phone.slice(0, shown) + '*'.repeat(Math.max(phone.length - shown - 3, 0)) + phone.slice(shown).slice(-3);
}

/** Masks whatever looks like a phone number in a message. */
export function maskNumbers(message: string): string {
  return message.replace(/\+?\b\d{9,15}\b/g, maskPhone);
}
