// The framework's question repeats a screen's words above Yes and No. It must not ask for anything else, so what a prompt
// asks for is taken out, and the order that it names is kept. The verbs are those of the languages that the example ships.

const VERB = String.raw`(?:(?:please|veuillez|tafadhali)\s+)?(?:(?:re-?)?enter(?:ing)?|type(?:\s+in)?|key\s+in|input|provide|(?:confirm\s+)?(?:with|using)(?=\s+your)|entre[zr]|saisi(?:ssez|r)|tape[zr]|composez|weka|ingiza|andika)`;
const SECRET = String.raw`(?:PIN|password|passcode|code|secret|mot\s+de\s+passe|nambari\s+ya\s+siri|nenosiri)`;
const WORD = String.raw`[\p{L}\d'’-]+\s+`;
const NAMED = String.raw`${SECRET}(?:\s+(?:${SECRET}|number|again|yako))*`;
// With no verb, it must be a sentence of its own: any other words may be the order's, and are never dropped on a guess.
const BARE = String.raw`(?<=^|[.?!]\s|\n)(?:(?:your|votre)\s+)?${NAMED}(?=\s*[.?!:]?\s*$)`;
const REQUEST = String.raw`(?:(?:and|then|by|et|puis)\s+)?${VERB}\s+(?:${WORD}){0,3}?${NAMED}|${BARE}`;
const PURPOSE = String.raw`(?:\s+(?:to|pour|ili)\b(?:\s+(?:confirm|continue|proceed|confirmer|continuer)(?=\s*(?:[.!:]|$)))?)?`;
const LEADING_VERB = new RegExp(String.raw`(?<=^|[.?!]\s|\n)${VERB}\s+(\p{L})`, 'giu');
// Marks where the request stood.
const GAP = '\0';

const literal = (text: string): string => text.replace(/[.!:\s]+$/, '').replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');

/** A prompt for a secret, without its request. `enterPin` is the framework's own prompt in the caller's language. */
export function orderInPrompt(prompt: string, enterPin: string): string {
  const request = new RegExp(String.raw`(?<!\p{L})(?:${REQUEST}|${literal(enterPin)})(?!\p{L})${PURPOSE}`, 'giu');
  const marked = prompt.replace(request, GAP);
  return marked
    .replace(/(^|[.?!]\s+|\n)\0[\s.?!:,;]*(\p{L})?/gu, (_, before, first = '') => before + first.toUpperCase())
    .replace(/[\s,;:-]*\0/g, '')
    .trim();
}

/** A prompt for a value, as the label of its answer: "Enter amount" becomes "Amount". */
export function labelOfPrompt(prompt: string): string {
  return prompt.replace(LEADING_VERB, (_, first: string) => first.toUpperCase());
}
