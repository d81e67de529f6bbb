import Papa from 'papaparse';
import { LF, lineEnd, QUOTE, withoutCr } from '../chunks.ts';
import { textOf } from '../encoding.ts';

const MOST_LINES_IN_A_ROW = 1000;
/** A quoted cell, which stays, or the spaces between a delimiter and an opening quote, which go. */
const PADDING_BEFORE_QUOTE = /("(?:[^"]|"")*")|(?<=^|[,;|\t]) +(?=")/g;

export interface SplitRow {
  /** Undefined if the quotes do not pair up. The row is then one line, so that it takes no others with it. */
  readonly cells: string[] | undefined;
  readonly text: string;
  readonly lineCount: number;
  /** Where the next row begins. */
  readonly next: number;
  /** A quote is still open where the bytes end: more of them may close it. */
  readonly isUnfinished?: boolean;
}

/** Splits the row that begins at `start`, which may have quoted cells, and line breaks in them. */
export function splitRow(bytes: Buffer, start: number, delimiter: string): SplitRow {
  const firstEnd = lineEnd(bytes, start);
  const firstLine = textOf(bytes, start, withoutCr(bytes, firstEnd));
  const broken = { cells: undefined, text: firstLine, lineCount: 1, next: firstEnd + 1 };

  let text = firstLine;
  let end = firstEnd;
  for (let lineCount = 1; lineCount <= MOST_LINES_IN_A_ROW; ) {
    const tidy = text.includes(' "') ? text.replace(PADDING_BEFORE_QUOTE, '$1') : text;
    const parser = new Papa.Parser({ delimiter, newline: '\n' });
    const { data, errors }: Papa.ParseResult<string[]> = parser.parse(`${tidy}\n`, 0, false);
    if (errors.length === 0) {
      const cells = (data[0] ?? []).map((cell) => trimUnlessQuoted(cell, tidy));
      return { cells, text, lineCount, next: end + 1 };
    }
    if (errors.some(({ code }) => code !== 'MissingQuotes')) break;
    const quote = bytes.indexOf(QUOTE, end);
    for (const stop = quote < 0 ? bytes.length - 1 : quote; end < stop; lineCount++)
      end = lineEnd(bytes, end + 1);
    if (quote < 0)
      return { ...broken, isUnfinished: lineCount <= MOST_LINES_IN_A_ROW && bytes.at(-1) === LF };
    text = textOf(bytes, start, withoutCr(bytes, end)).replaceAll('\r\n', '\n');
  }
  return broken;
}

function trimUnlessQuoted(cell: string, row: string): string {
  const trimmed = cell.trim();
  return trimmed === cell || row.includes(`"${cell.replaceAll('"', '""')}"`) ? cell : trimmed;
}
