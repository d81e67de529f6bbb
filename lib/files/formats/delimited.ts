import { BadRow, Batch, badRow, type Reading, RowTime } from '../batch.ts';
import { ColumnReader, type Row, rewriter } from '../cells/rows.ts';
import { type Chunks, checkRowSize, lineEnd, peek, QUOTE, wholeLines, withoutCr } from '../chunks.ts';
import { BadValueError } from '../errors.ts';
import { findTable, showsTable, type Table } from './find-table.ts';
import { splitRow } from './quoted-row.ts';

/** CSV and its kin, whatever the delimiter. */
export async function* readDelimited(input: Chunks, reading: Reading): AsyncGenerator<Batch> {
  const { head, chunks } = await peek(wholeLines(input, reading.file), (bytes) => showsTable(bytes, reading));
  const table = findTable(head, reading);
  if (!table) return;
  reading.conventions.presumesDecimalPoint = table.delimiter !== ';';
  const parser = new TableParser(table, reading);
  let skip = table.start;
  for await (const chunk of chunks) {
    yield parser.parse(chunk.subarray(skip), false);
    skip = 0;
  }
  yield parser.parse(Buffer.alloc(0), true);
}

/**
 * Reads a plain row straight from the bytes, with no string for a number or a time. Any row that is not
 * plain, be it quoted, ragged, empty or bad, goes the careful way, which has the last word.
 */
class TableParser {
  readonly #table: Table;
  readonly #reading: Reading;
  readonly #delimiter: number;
  readonly #readers: readonly ColumnReader[];
  readonly #timeReader: ColumnReader | undefined;
  readonly #rewrite: (row: Row) => unknown;
  /** Where each cell of the current line begins, and one more entry past its end. */
  readonly #starts: Int32Array;
  #line: number;
  #fewestCells = Number.POSITIVE_INFINITY;
  /** A row whose quoted cell goes on in the next chunk. */
  #unfinished: Buffer | undefined;

  constructor(table: Table, reading: Reading) {
    this.#table = table;
    this.#reading = reading;
    this.#delimiter = table.delimiter.charCodeAt(0);
    this.#readers = table.columns.map((column) => new ColumnReader(column, reading));
    const timeColumn = table.header ? undefined : reading.layout.eventTimeColumn;
    this.#timeReader = this.#readers.find(({ name }) => name === timeColumn);
    this.#rewrite = rewriter(reading, table.header !== undefined);
    this.#starts = new Int32Array(table.width + 1);
    this.#line = table.line;
  }

  parse(chunk: Buffer, isLast: boolean): Batch {
    const bytes = this.#unfinished ? Buffer.concat([this.#unfinished, chunk]) : chunk;
    this.#unfinished = undefined;
    const batch = new Batch();
    const timeReader = this.#reading.timesSuffice() ? this.#timeReader : undefined;
    let quote = bytes.indexOf(QUOTE);

    for (let start = 0; start < bytes.length; ) {
      const end = lineEnd(bytes, start);
      if (quote >= 0 && quote < start) quote = bytes.indexOf(QUOTE, start);
      const plain =
        quote < 0 || quote > end
          ? this.#readPlain(bytes, start, withoutCr(bytes, end), timeReader)
          : undefined;
      if (plain !== undefined) {
        batch.add(plain, this.#line++);
        start = end + 1;
        continue;
      }
      const { cells, text, lineCount, next, isUnfinished } = splitRow(bytes, start, this.#table.delimiter);
      if (isUnfinished && !isLast) {
        this.#unfinished = bytes.subarray(start);
        checkRowSize(this.#unfinished.length, this.#reading.file);
        break;
      }
      if (!cells) batch.add(new BadRow(text, 'a quote is never closed, or has text after it'), this.#line);
      else if (!this.#isFiller(cells))
        batch.add(this.#readCarefully(cells, text, next > bytes.length), this.#line);
      this.#line += lineCount;
      start = next;
    }
    return batch;
  }

  #readPlain(bytes: Buffer, start: number, end: number, timeReader: ColumnReader | undefined): unknown {
    const starts = this.#starts;
    const delimiter = this.#delimiter;
    const wanted = timeReader ? timeReader.index + 1 : this.#table.width;
    let count = 0;
    let at = start;
    for (; count < wanted && at <= end; at++) {
      starts[count++] = at;
      while (at < end && bytes[at] !== delimiter) at++;
    }
    starts[count] = at;
    if (count < wanted || !this.#mayBeData(bytes, start, end)) return undefined;

    try {
      if (timeReader) {
        const time = timeReader.fromBytes(bytes, starts[count - 1] as number, at - 1);
        return typeof time === 'number' ? new RowTime(time) : undefined;
      }
      for (; at < end; at++) if (bytes[at] !== delimiter) return undefined;
      const row: Row = {};
      for (const reader of this.#readers) {
        const value = reader.fromBytes(
          bytes,
          starts[reader.index] as number,
          (starts[reader.index + 1] as number) - 1,
        );
        if (value !== undefined) row[reader.name] = value;
      }
      if (count < this.#fewestCells) this.#fewestCells = count;
      return this.#rewrite(row);
    } catch (thrown) {
      if (thrown instanceof BadValueError) return undefined;
      return badRow(thrown, undefined, this.#reading.file, this.#line);
    }
  }

  /** A quick look that rules out an empty row and a repeat of the header. */
  #mayBeData(bytes: Buffer, start: number, end: number): boolean {
    let at = start;
    while (at < end && (bytes[at] === this.#delimiter || (bytes[at] as number) <= 0x20)) at++;
    const first = bytes[at] as number;
    if (at === end || first >= 0x80) return false;
    const name = this.#table.header?.find((cell) => cell !== '');
    return (
      name === undefined ||
      first !== name.charCodeAt(0) ||
      bytes.toString('utf8', at, at + name.length) !== name
    );
  }

  /** An empty row, or the header again, as in files that were joined end to end. */
  #isFiller(cells: readonly string[]): boolean {
    const { header } = this.#table;
    const isHeader =
      header && header.length > 1 && header.every((name, index) => name === (cells[index] ?? ''));
    return isHeader || cells.every((cell) => cell === '');
  }

  #readCarefully(cells: readonly string[], text: string, endsFile: boolean): unknown {
    try {
      this.#checkLength(cells, endsFile);
      const row: Row = {};
      for (const reader of this.#readers) {
        const value = reader.fromText(cells[reader.index] ?? '');
        if (value !== undefined) row[reader.name] = value;
      }
      this.#fewestCells = Math.min(this.#fewestCells, cells.length);
      return this.#rewrite(row);
    } catch (thrown) {
      return badRow(thrown, text, this.#reading.file, this.#line);
    }
  }

  #checkLength(cells: readonly string[], endsFile: boolean): void {
    const { width, columns } = this.#table;
    const filled = cells.findLastIndex((cell) => cell !== '') + 1;
    if (filled > width) {
      throw new BadValueError(
        `column ${filled}: the row has ${filled} cells, not ${width}. Is a delimiter unquoted?`,
      );
    }
    const lacking = columns.find(
      ({ index, field }) => index >= cells.length && field.isRequired && !field.isNullable,
    );
    if (lacking)
      throw new BadValueError(`${lacking.label}: missing, as the row ends after column ${cells.length}`);
    // Some writers leave out empty cells at the end of a row. But a download may stop inside a number.
    if (
      endsFile &&
      cells.length < width &&
      cells.length < this.#fewestCells &&
      Number.isFinite(this.#fewestCells)
    ) {
      throw new BadValueError(`column ${cells.length}: the file is cut off in the middle of this row`);
    }
  }
}
