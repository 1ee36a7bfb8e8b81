// From the carrier data of libphonenumber 9.0.45 (The Libphonenumber Authors, Apache-2.0), to which a test holds it.
// That data gives 28 to Expresso, which has no name here.
const GHANA_PREFIXES: Readonly<Record<string, RegExp>> = {
  MTN: /^\+233(24|25|53|54|55|59)/,
  TELECEL: /^\+233(20|50)/,
  'AIRTEL-TIGO': /^\+233(23|26|27|28|56|57)/,
};

// Gateways still use the names from before the mergers.
const GHANA_NAMES: Readonly<Record<string, RegExp>> = {
  MTN: /^MTN/,
  TELECEL: /^(TELECEL|VODAFONE)/,
  'AIRTEL-TIGO': /^(AIRTEL|TIGO|AT$)/,
};

// Mobile country and network codes.
const CODES: Readonly<Record<string, RegExp>> = {
  MTN: /^(62001|62130|63510|64110|64502|65510)$/,
  AIRTEL: /^(62120|63514|63903|64005|64101|64501|65010)$/,
  TELECEL: /^62002$/,
  'AIRTEL-TIGO': /^(62003|62006)$/,
  SAFARICOM: /^63902$/,
  TELKOM: /^(63907|65502)$/,
  EQUITEL: /^63999$/,
  GLO: /^62150$/,
  VODACOM: /^(64004|65501)$/,
  TNM: /^65001$/,
};

function firstMatch(table: Readonly<Record<string, RegExp>>, text: string): string | undefined {
  for (const name in table) if (table[name]?.test(text)) return name;
  return undefined;
}

/** A code with no name here stays as it is. The sandbox's names no network. */
export function networkOfCode(code: string | undefined): string | undefined {
  return code && code !== '99999' ? (firstMatch(CODES, code) ?? code) : undefined;
}

/** In capitals. Numbers get ported, so the gateway's word wins over the prefix. */
export function networkOf(phone: string, named: string | undefined): string | undefined {
  const name = named?.trim().toUpperCase();
  if (!name || !/^[\w .&-]{1,30}$/.test(name)) return firstMatch(GHANA_PREFIXES, phone);
  return (phone.startsWith('+233') && firstMatch(GHANA_NAMES, name)) || name;
}
