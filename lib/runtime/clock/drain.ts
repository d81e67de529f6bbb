import { START_OF_TIME } from '../../time/watermark.ts';
import type { Deployment } from '../control.ts';
import { type Report, reportsAfter } from '../source/reports.ts';

/** What the clock remembers of one source between runs. */
export interface SourceMemory {
  readonly name: string;
  /** Reports up to this moment are summed up here. */
  readTo: number;
  /** The send time of the newest probe that came through at least a look-back ago. */
  probeSentAt: number;
  /** When data was last sent, or else when the clock first looked. */
  lastSentAt: number;
  lastPlainAt: number;
  /** Greatest event times by send time, not yet behind the drained moment. */
  samples: [sentAt: number, eventTime: number][];
  eventTime: number;
  watermark: number;
  plainIdleTo: number;
}

export const blankMemory = (name: string, now: number): SourceMemory => ({
  name,
  readTo: 0,
  probeSentAt: 0,
  lastSentAt: now,
  lastPlainAt: 0,
  samples: [],
  eventTime: START_OF_TIME,
  watermark: START_OF_TIME,
  plainIdleTo: 0,
});

const MAX_SAMPLES = 200;
/** How long a message may plausibly sit in a queue that is keeping up. */
const TRANSIT_MS = 5000;

/** Keeps the samples that raise the event time. When there are too many, some count later, never sooner. */
function thinned(samples: SourceMemory['samples']): SourceMemory['samples'] {
  const rising: SourceMemory['samples'] = [];
  for (const sample of samples.sort((a, b) => a[0] - b[0]))
    if (sample[1] > (rising.at(-1)?.[1] ?? -Infinity)) rising.push(sample);
  const stride = Math.ceil(rising.length / MAX_SAMPLES);
  return rising.filter((_, index) => (rising.length - 1 - index) % stride === 0);
}

/**
 * Takes in a source's new reports, and gives the moment up to which its queue is drained, or 0 if unknown.
 * A message that failed is hidden for a visibility timeout, so a probe proves nothing until that has passed.
 */
export async function drainedTo(
  { services, settings }: Deployment,
  memory: SourceMemory,
  isLate: () => boolean,
): Promise<number> {
  const lookBackMs = Math.max(settings.visibilityMs + settings.timeoutMs, settings.countLagMs);
  const settledTo = services.clock.now() - lookBackMs;
  const recent: Report[] = [];
  for await (const page of reportsAfter(services.store, memory.name, memory.readTo)) {
    for (const report of page) {
      const { seenAt, lastSentAt = 0, lastPlainAt = 0, eventTime, probeSentAt = 0 } = report;
      memory.lastSentAt = Math.max(memory.lastSentAt, lastSentAt);
      memory.lastPlainAt = Math.max(memory.lastPlainAt, lastPlainAt);
      if (eventTime !== undefined) memory.samples.push([lastSentAt, eventTime]);
      if (seenAt > settledTo) {
        recent.push(report);
      } else {
        memory.probeSentAt = Math.max(memory.probeSentAt, probeSentAt);
        memory.readTo = Math.max(memory.readTo, seenAt - 1);
      }
    }
    memory.samples = thinned(memory.samples);
    if (isLate()) return 0;
  }

  // Depth never moves time on. It only holds it, when more is waiting than the flow explains.
  const data = recent.filter(({ firstSentAt }) => firstSentAt !== undefined);
  const newest = data.at(-1);
  const lagMs = newest?.lastSentAt ? newest.seenAt - newest.lastSentAt : 0;
  const explained = (data.reduce((sum, { count }) => sum + count, 0) / lookBackMs) * (lagMs + TRANSIT_MS);
  if ((await services.queues.depth({ kind: 'source', name: memory.name })) > explained) return 0;
  return data.reduce(
    (least, { firstSentAt = least }) => Math.min(least, firstSentAt - 1),
    memory.probeSentAt,
  );
}
