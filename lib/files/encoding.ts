import { isUtf8 } from 'node:buffer';
import { createRequire } from 'node:module';
import type Iconv from 'iconv-lite';
import { UsageError } from '../api/errors.ts';
import { type Chunks, peek } from './chunks.ts';
import { quote } from './errors.ts';

/** Longest first: UTF-32's mark begins with UTF-16's. */
const BYTE_ORDER_MARKS = [
  ['fffe0000', 'utf-32le'],
  ['0000feff', 'utf-32be'],
  ['efbbbf', 'utf-8'],
  ['fffe', 'utf-16le'],
  ['feff', 'utf-16be'],
] as const;
const LONGEST_SHORT_TEXT = 8;

/** Loaded on first use, which may be in the middle of a row. */
const iconv = (): typeof Iconv => createRequire(import.meta.url)('iconv-lite');

export function checkEncoding(encoding: string): void {
  if (!iconv().encodingExists(encoding)) {
    throw new UsageError(`${quote(encoding)} is not an encoding. Try one such as windows-1250 or shift_jis.`);
  }
}

/** Text as UTF-8 with no byte-order mark. Bytes in no known encoding pass through, for `textOf` to judge. */
export async function* toUtf8(input: Chunks, given: string | undefined): Chunks {
  const { head, chunks } = await peek(input, (bytes) => bytes.length >= 4);
  const start = head.toString('hex', 0, 4);
  const [mark = '', marked] = BYTE_ORDER_MARKS.find(([hex]) => start.startsWith(hex)) ?? [];
  const encoding = marked ?? given ?? unmarkedUtf16(head) ?? 'utf-8';
  const decoder = encoding === 'utf-8' ? undefined : iconv().getDecoder(encoding);
  let skip = mark.length / 2;
  for await (const chunk of chunks) {
    const bytes = chunk.subarray(skip);
    skip = 0;
    yield decoder ? Buffer.from(decoder.write(bytes)) : bytes;
  }
  const rest = decoder?.end();
  if (rest) yield Buffer.from(rest);
}

/** Bytes that are not UTF-8 are read as Windows-1252. The text shares no memory with the file's chunk. */
export function textOf(bytes: Buffer, start: number, end: number): string {
  if (end - start <= LONGEST_SHORT_TEXT) {
    // For a few ASCII letters, this beats the call into Node.
    let text = '';
    let at = start;
    while (at < end && (bytes[at] as number) < 0x80) text += String.fromCharCode(bytes[at++] as number);
    if (at === end) return text;
  }
  const text = bytes.toString('utf8', start, end);
  if (!text.includes('\uFFFD')) return text;
  const part = bytes.subarray(start, end);
  return isUtf8(part) ? text : iconv().decode(part, 'windows-1252');
}

function unmarkedUtf16([a, b, c, d]: Buffer): string | undefined {
  if (a && b === 0 && c && d === 0) return 'utf-16le';
  return a === 0 && b && c === 0 && d ? 'utf-16be' : undefined;
}
