import type { TimeWindow } from '../../api/windows.ts';
import { fromStored, toStored } from '../../state/codec.ts';
import type { Scope } from '../operator.ts';

const INDEX = 'windows';
const slotOf = ({ start, end }: TimeWindow) => `window ${start} ${end}`;

/** One key's windows: a slot for the contents of each, and an index of their bounds. */
export class OpenWindows {
  readonly #scope: Scope;
  readonly #latenessMs: number;

  constructor(scope: Scope, latenessMs: number) {
    this.#scope = scope;
    this.#latenessMs = latenessMs;
  }

  /** In the order of their starts. */
  all(): TimeWindow[] {
    return this.#bounds().map(([start, end]) => ({ start, end }));
  }

  has(window: TimeWindow): boolean {
    return this.#scope.get(slotOf(window)) !== undefined;
  }

  read(window: TimeWindow): unknown {
    return fromStored(this.#scope.get(slotOf(window)) ?? null);
  }

  write(window: TimeWindow, contents: unknown): void {
    if (!this.has(window)) {
      const bounds = [...this.#bounds(), [window.start, window.end] satisfies Bounds];
      bounds.sort(([one], [other]) => one - other);
      this.#scope.set(INDEX, bounds);
      for (const time of this.#timersOf(window)) {
        if (time > this.#scope.watermark) this.#scope.registerTimer(time);
      }
    }
    this.#scope.set(slotOf(window), toStored(contents));
  }

  remove(window: TimeWindow): void {
    this.#scope.delete(slotOf(window));
    const bounds = this.#bounds().filter(([start]) => start !== window.start);
    if (bounds.length > 0) this.#scope.set(INDEX, bounds);
    else this.#scope.delete(INDEX);
    // A key has one timer for a time, so one window may fire on the timer that expires another.
    const needed = this.all().flatMap((other) => this.#timersOf(other));
    for (const time of this.#timersOf(window)) {
      if (!needed.includes(time)) this.#scope.deleteTimer(time);
    }
  }

  expiryOf(window: TimeWindow): number {
    return lastInstantOf(window) + this.#latenessMs;
  }

  #timersOf(window: TimeWindow): number[] {
    return [lastInstantOf(window), this.expiryOf(window)];
  }

  #bounds(): Bounds[] {
    return (this.#scope.get(INDEX) ?? []) as Bounds[];
  }
}

type Bounds = [start: number, end: number];

/** When a window fires, and the timestamp of its results. */
export const lastInstantOf = (window: TimeWindow) => window.end - 1;
