import { type Duration, toMs } from '../time/duration.ts';
import { JobDefinitionError } from './errors.ts';
import { checkOptions } from './options.ts';

/** A span of event time, which includes its start and not its end. */
export interface TimeWindow {
  readonly start: number;
  readonly end: number;
}

/** Decides which windows a record belongs to. Make one with `tumbling`, `sliding` or `session`. */
export interface WindowAssigner {
  /** @internal */
  readonly signature: string;
  /** @internal Whether windows that touch become one. */
  readonly merges: boolean;
  /** @internal */
  assign(timestamp: number): TimeWindow[];
}

export interface AlignmentOptions {
  /** How long after the epoch's grid the windows start. Days in UTC+8 have the offset `'16h'`. */
  readonly offset?: Duration;
}

/** Windows of one size, end to end, aligned to the epoch. */
export const tumbling = (size: Duration, options: AlignmentOptions = {}): WindowAssigner =>
  sliding(size, size, options);

/** A window of `size` every `slide`, aligned to the epoch. A slide greater than the size leaves gaps. */
export function sliding(size: Duration, slide: Duration, options: AlignmentOptions = {}): WindowAssigner {
  checkOptions('A window', options, ['offset']);
  const sizeMs = positiveMs(size, "A window's size");
  const slideMs = positiveMs(slide, "A window's slide");
  const offsetMs = toMs(options.offset ?? 0, "A window's offset");
  if (offsetMs >= slideMs) {
    throw new JobDefinitionError(`A window's offset must be less than the ${slideMs} ms between its starts.`);
  }
  return {
    signature: `window of ${sizeMs} every ${slideMs} from ${offsetMs}`,
    merges: false,
    assign(timestamp) {
      const windows: TimeWindow[] = [];
      const sinceLastStart = (((timestamp - offsetMs) % slideMs) + slideMs) % slideMs;
      for (let start = timestamp - sinceLastStart; start > timestamp - sizeMs; start -= slideMs) {
        windows.push({ start, end: start + sizeMs });
      }
      return windows;
    },
  };
}

/** A window for each burst of records. It ends `gap` after its last record. */
export function session(gap: Duration): WindowAssigner {
  const gapMs = positiveMs(gap, "A session's gap");
  return {
    signature: `session with gap ${gapMs}`,
    merges: true,
    assign: (timestamp) => [{ start: timestamp, end: timestamp + gapMs }],
  };
}

function positiveMs(duration: Duration, what: string): number {
  const ms = toMs(duration, what);
  if (ms === 0) throw new JobDefinitionError(`${what} must be at least 1 ms.`);
  return ms;
}
