import type { TimeWindow, WindowAssigner } from '../../api/windows.ts';
import { fromStored, toStored } from '../../state/codec.ts';
import { refusePromise, resultsOf } from '../emitted.ts';
import type { Operator, Port, Scope } from '../operator.ts';
import { lastInstantOf, OpenWindows } from './open-windows.ts';

/** How a window's records become its stored contents. */
export interface Fold<T, Contents> {
  readonly kind: 'reduce' | 'aggregate' | 'process';
  first(record: T): Contents;
  add(contents: Contents, record: T): Contents;
  merge(earlier: Contents, later: Contents): Contents;
}

export interface WindowRules {
  readonly assigner: WindowAssigner;
  readonly latenessMs: number;
  /** The side output for late records, which otherwise go to the job's `late` output. */
  readonly lateTo: Port;
}

type Finish = (contents: unknown, ctx: { key: unknown; window: TimeWindow; watermark: number }) => unknown;

export function windowOperator(rules: WindowRules, fold: Fold<unknown, unknown>, finish: Finish): Operator {
  const { assigner, latenessMs, lateTo } = rules;

  function fire(window: TimeWindow, windows: OpenWindows, scope: Scope): void {
    const returned = finish(windows.read(window), { key: scope.key, window, watermark: scope.watermark });
    for (const result of resultsOf(returned)) scope.emit(result, lastInstantOf(window));
  }

  /** Gives false if the window, with all that it would merge with, has expired. */
  function addTo(assigned: TimeWindow, record: unknown, windows: OpenWindows, scope: Scope): boolean {
    const touches = ({ start, end }: TimeWindow) => start <= assigned.end && end >= assigned.start;
    const parts = assigner.merges ? windows.all().filter(touches) : windows.has(assigned) ? [assigned] : [];
    const window = parts.reduce(cover, assigned);
    if (windows.expiryOf(window) <= scope.watermark) return false;

    const held = parts.map((part) => windows.read(part));
    const merge = (earlier: unknown, later: unknown) => refusePromise(fold.merge(earlier, later));
    const contents = held.length > 0 ? fold.add(held.reduce(merge), record) : fold.first(record);
    if (!windows.has(window)) for (const part of parts) windows.remove(part);
    windows.write(window, refusePromise(contents));
    if (lastInstantOf(window) <= scope.watermark) fire(window, windows, scope);
    return true;
  }

  return {
    signature: `${assigner.signature}, lateness ${latenessMs}, ${fold.kind}`,

    onRecord(record, _side, scope) {
      const windows = new OpenWindows(scope, latenessMs);
      const assigned = assigner.assign(scope.timestamp);
      // Each window gets a copy, in case the user's function changes its argument.
      const stored = assigned.length > 1 ? toStored(record) : undefined;
      const taken = assigned.filter((window) =>
        addTo(window, stored === undefined ? record : fromStored(stored), windows, scope),
      );
      // As in Flink, a record in a gap between windows is late only if it is behind the watermark.
      if (taken.length > 0 || scope.timestamp + latenessMs > scope.watermark) return;
      if (lateTo) scope.emit(record, scope.timestamp, lateTo);
      else scope.late('Its window has closed.');
    },

    onTimer(time, scope) {
      const windows = new OpenWindows(scope, latenessMs);
      for (const window of windows.all()) {
        if (lastInstantOf(window) === time) fire(window, windows, scope);
        if (windows.expiryOf(window) <= time) windows.remove(window);
      }
    },
  };
}

const cover = (one: TimeWindow, other: TimeWindow): TimeWindow => ({
  start: Math.min(one.start, other.start),
  end: Math.max(one.end, other.end),
});
