import { MillraceError } from './errors.ts';
import type { StageStream } from './stage-stream.ts';

/** The fields, or tuple positions, of `T` that hold numbers. */
export type NumberField<T> = { [Field in keyof T]-?: T[Field] extends number ? Field : never }[keyof T];

/** The ready-made reductions, which keyed streams and windows share. */
export abstract class Reducible<T> {
  abstract reduce(name: string, combine: (soFar: T, record: T) => T): StageStream<T>;

  /** The first record, with `field` replaced by its total. */
  sum(name: string, field: NumberField<T>): StageStream<T> {
    return this.#replace(name, field, (soFar, next) => soFar + next);
  }

  /** The first record, with `field` replaced by its least value. */
  min(name: string, field: NumberField<T>): StageStream<T> {
    return this.#replace(name, field, Math.min);
  }

  /** The first record, with `field` replaced by its greatest value. */
  max(name: string, field: NumberField<T>): StageStream<T> {
    return this.#replace(name, field, Math.max);
  }

  /** The whole record with the least `field`; the first on a tie. */
  minBy(name: string, field: NumberField<T>): StageStream<T> {
    return this.reduce(name, (best, next) => (numberAt(next, field) < numberAt(best, field) ? next : best));
  }

  /** The whole record with the greatest `field`; the first on a tie. */
  maxBy(name: string, field: NumberField<T>): StageStream<T> {
    return this.reduce(name, (best, next) => (numberAt(next, field) > numberAt(best, field) ? next : best));
  }

  #replace(name: string, field: keyof T, combine: (soFar: number, next: number) => number): StageStream<T> {
    return this.reduce(name, (soFar, next) =>
      Object.assign(Array.isArray(soFar) ? [] : {}, soFar, {
        [field]: combine(numberAt(soFar, field), numberAt(next, field)),
      }),
    );
  }
}

function numberAt<T>(record: T, field: keyof T): number {
  const value = record[field];
  if (typeof value === 'number' && !Number.isNaN(value)) return value;
  throw new MillraceError(`The field "${String(field)}" must hold a number in every record.`);
}
