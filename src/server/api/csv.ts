import { Readable } from 'node:stream';
import { ApiReply } from './served-api.js';

/** Text stays text in a spreadsheet. Numbers, flags and times are written so that it reads them as such. */
export type Cell = string | number | bigint | boolean | Date | null | undefined;

export type Separator = ',' | ';';

// Without it, Excel reads the file in the computer's own code page.
const BYTE_ORDER_MARK = '\ufeff';
const CHUNK_CHARS = 65_536;

/** A formula, an error value, or the apostrophe itself, so that a program can always take one off. */
const SPECIAL_START = /^[\s\p{Cc}\p{Cf}=+\-@#'＝＋－＠]/u;
/** All that a spreadsheet allows in a number, a date or a time, beside digits and signs. */
const PARTS_OF_VALUES = /(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*|[ap]m?|[etz]/gi;
const DAY = /^\d{4}-\d\d-\d\d$/;

/** As `0244123456`, `1-2`, `1e5` or `TRUE` would be turned into something else. */
function looksLikeValue(text: string): boolean {
  if (/^(true|false)\s*$/i.test(text)) return true;
  return /\p{Nd}/u.test(text) && !/\p{L}/u.test(text.replace(PARTS_OF_VALUES, '')) && !DAY.test(text);
}

function written(cell: Cell, separator: Separator): string {
  if (cell === null || cell === undefined || cell === '') return '';
  if (cell instanceof Date) return cell.toISOString().slice(0, 19).replace('T', ' ');
  if (typeof cell === 'boolean') return cell ? 'TRUE' : 'FALSE';
  const text = String(cell);
  // A spreadsheet keeps 15 digits of a number. Where the semicolon separates, the comma is the decimal mark.
  if (typeof cell !== 'string' && !/^-?\d{16}/.test(text)) return separator === ';' ? text.replace('.', ',') : text;
  const guarded = SPECIAL_START.test(text) || looksLikeValue(text) ? `'${text}` : text;
  return `"${guarded.replaceAll('"', '""')}"`;
}

/** RFC 4180 in UTF-8, a chunk at a time. Times are in UTC. The first chunk comes only once the first rows have. */
export async function* csvChunks(
  header: readonly string[],
  rows: AsyncIterable<readonly Cell[]> | Iterable<readonly Cell[]>,
  separator: Separator = ',',
): AsyncGenerator<string> {
  const line = (cells: readonly Cell[]): string =>
    `${cells.map((cell) => written(cell, separator)).join(separator)}\r\n`;
  let chunk = BYTE_ORDER_MARK + line(header);
  for await (const row of rows) {
    chunk += line(row);
    if (chunk.length < CHUNK_CHARS) continue;
    yield chunk;
    chunk = '';
  }
  yield chunk;
}

/** A download that takes its rows only as fast as the client reads. It rejects if the first of them cannot be had. */
export async function csvReply(name: string, chunks: AsyncGenerator<string>): Promise<ApiReply> {
  const first = await chunks.next();
  const body = Readable.from(chunks, { objectMode: false });
  body.unshift(first.value);
  const file = `${name.replace(/[^\w-]+/g, '_')}.csv`;
  const headers = {
    'content-type': 'text/csv; charset=utf-8',
    'content-disposition': `attachment; filename="${file}"`,
  };
  return new ApiReply({ body, headers });
}
