import { readFileSync } from 'node:fs';

const ASSIGNMENT = /^(?:export\s+|set\s+)?([A-Za-z_][\w.]*)\s*=\s*(.*)$/;
const QUOTED = /^(?:"((?:[^"\\]|\\[\s\S])*)"|'([^']*)'|[“”]([^“”]*)[“”]|[‘’]([^‘’]*)[‘’])\s*(?:#.*)?$/;
const CLOSING_QUOTES = [/^(?:[^"\\]|\\.)*"/, /'/, /[“”]/, /[‘’]/];
// A line of base64 may end in `=`, but it has no `_` and nothing after its padding.
const NEXT_SETTING = /^(?:export\s+|set\s+)?[A-Z][A-Z\d]*(?:_\w*\s*=|\s*=\s*["']?[^="'”’\s#])/;

/**
 * Reads a `.env` file, or nothing if there is none. Node's parser and dotenv both take any `#` for the start of a
 * comment, which cuts `*1234#` short; here a comment needs a space before it.
 */
export function readEnvFile(path: string): Record<string, string> {
  let bytes: Buffer;
  try {
    bytes = readFileSync(path);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') return {};
    throw new Error(`Cannot read ${path}: ${(error as Error).message}`);
  }
  const values: Record<string, string> = {};
  // Ctrl-Z ends a file for old Windows tools.
  const lines = decode(bytes, path)
    .replaceAll('\x1a', '')
    .split(/\r*\n|\r/);
  for (let index = 0; index < lines.length; index++) {
    // This also takes off the byte-order mark that a joined file has in the middle.
    const text = lines[index]?.trim();
    if (!text || text.startsWith('#')) continue;
    const [, name, written] = ASSIGNMENT.exec(text) ?? [];
    // The line is not quoted back: it may hold a key.
    if (!name || written === undefined) throw new Error(`${path}, line ${index + 1}: write it as NAME=value.`);
    const further = furtherLines(written, lines.slice(index + 1));
    const value = unquote([written, ...further].join('\n').trimEnd(), /=\s+#/.test(text));
    if (value === undefined) throw new Error(`${path}, line ${index + 1}: the quotes around ${name} do not match.`);
    values[name] = value;
    index += further.length;
  }
  return values;
}

/** The lines that a quoted value, or a PEM key, goes on over. With a quote left open, it must not swallow the settings after it. */
function furtherLines(written: string, following: readonly string[]): readonly string[] {
  const isPem = written.startsWith('-----BEGIN ');
  const closing = isPem ? /-----END (?!EC PARAMETERS)/ : CLOSING_QUOTES.find((quote) => quote.test(written.charAt(0)));
  if (!closing || closing.test(written.slice(1))) return [];
  const last = following.findIndex((line) => closing.test(line));
  const lines = following.slice(0, last + 1);
  return lines.some((line) => NEXT_SETTING.test(line.trim())) ? [] : lines;
}

function unquote(written: string, spaceBeforeHash: boolean): string | undefined {
  if (!/^["'“”‘’]/.test(written))
    return written.startsWith('#') && spaceBeforeHash ? '' : written.replace(/\s+#.*$/, '');
  const match = QUOTED.exec(written);
  if (match) return match[1]?.replaceAll('\\"', '"') ?? match[2] ?? match[3] ?? match[4];
  // A list with each item quoted: "*1#", "*2#".
  return /^(["'])[^"']*\1(\s*,\s*\1[^"']*\1)+$/.test(written) ? written.replace(/["']/g, '') : undefined;
}

function decode(bytes: Buffer, path: string): string {
  const littleEndian = (bytes[0] === 0xff && bytes[1] === 0xfe) || (bytes[0] !== 0 && bytes[1] === 0);
  const bigEndian = (bytes[0] === 0xfe && bytes[1] === 0xff) || (bytes[0] === 0 && bytes[1] !== 0);
  const text = new TextDecoder(littleEndian ? 'utf-16le' : bigEndian ? 'utf-16be' : 'utf-8').decode(bytes);
  const garbled = text.split(/\r\n?|\n/).findIndex((line) => /\0|^[^#]*\uFFFD/.test(line));
  if (garbled >= 0) throw new Error(`${path}, line ${garbled + 1}: this is not UTF-8. Save the file as UTF-8.`);
  return text;
}
