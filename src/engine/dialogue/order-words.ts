// The framework's question repeats a screen's words above Yes and No. It must not ask for anything else, so what a prompt
// asks for is taken out. Only a whole request goes, since any other words may be the order's. The verbs are those of the
// languages that the example ships.

const POLITE = String.raw`(?:(?:please|veuillez|tafadhali)\s+)?`;
const VERB = String.raw`${POLITE}(?:(?:re-?)?enter(?:ing)?|type(?:\s+in)?|key\s+in|input|provide|entre[zr]|saisi(?:ssez|r)|tape[zr]|composez|weka|ingiza|andika)`;
const BY_MEANS_OF = String.raw`${POLITE}(?:(?:confirm|reply|approve|confirmez|validez|thibitisha)\s+)?(?:with|using|avec|kwa)`;
const PIN = String.raw`(?:(?:m-?)?PIN|OTP|password|passcode|code\s+(?:secret|PIN)|mot\s+de\s+passe|namba(?:ri)?\s+ya\s+siri|nenosiri)`;
const AFTER_PIN = String.raw`(?:\s+(?:code|number|again|yako|(?:that\s+)?(?:we\s+)?sent(?:\s+to)?\s+you))*`;
// Such as "your 4-digit M-Pesa".
const WHOSE = String.raw`(?:(?!(?:to|for|with|pour|avec|kwa)\s)(?:\d-digit|[\p{L}'’-]+)\s+){0,4}?`;
const STARTS = String.raw`(?<=^|[.?!:,;]\s|\n)`;
const REQUESTS = [
  String.raw`(?:${STARTS}|(?:and|then|by|et|puis)\s+)${VERB}\s+${WHOSE}(?:${PIN}|code)${AFTER_PIN}`,
  String.raw`${BY_MEANS_OF}\s+(?:(?:your|votre)\s+${WHOSE})?${PIN}${AFTER_PIN}`,
  String.raw`${STARTS}(?:(?:your|votre)\s+)?${PIN}${AFTER_PIN}(?=\s*[.?!:]?\s*$)`,
].join('|');
const ENDS = String.raw`(?=\s*(?:[.?!:,;](?:\s|$)|\n|$))`;
const TO_GO_ON = String.raw`\s+(?:to|pour|ili)\s+(?:confirm|continue|proceed|confirmer|continuer|kuthibitisha)(?:,?\s+or\s+\S+\s+to\s+\w+)?${ENDS}`;
// "Weka" may also be "deposit".
const LEADING_VERB = new RegExp(String.raw`(?<=^|[.?!]\s|\n)(?!weka)${VERB}\s+(\p{L})`, 'giu');
// Marks where the request stood.
const GAP = '\0';

const literal = (text: string): string => text.replace(/[.!:\s]+$/, '').replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');

/** A prompt for a secret, without its request. `enterPin` is the framework's own prompt in the caller's language. */
export function orderInPrompt(prompt: string, enterPin: string): string {
  const purpose = String.raw`${TO_GO_ON}|\s+(?:to|pour|ili)(?=\s)`;
  const request = String.raw`(?<!\p{L})(?:(?:${REQUESTS})(?:${purpose}|${ENDS})|${literal(enterPin)}(?!\p{L})(?:${purpose})?)`;
  return prompt
    .replace(new RegExp(request, 'giu'), GAP)
    .replace(/(^|[.?!]\s+|\n)\0[\s.?!:,;]*(\p{L})?/gu, (_, before, first = '') => before + first.toUpperCase())
    .replace(/[\s,;:-]*\0/g, '')
    .trim();
}

/** A prompt for a value, as the label of its answer: "Enter amount" becomes "Amount". */
export function labelOfPrompt(prompt: string): string {
  return prompt.replace(LEADING_VERB, (_, first: string) => first.toUpperCase());
}
