import pMap from 'p-map';

/** Well inside the SDK's pool of 50 sockets, so that a call's time-out is not spent waiting for one. */
const PARALLEL_CALLS = 16;

interface ByteLimit<T> {
  readonly maxBytes: number;
  bytesOf(item: T): number;
}

/** Splits items, in order. One that is over the byte limit on its own gets a batch of its own. */
export function inBatches<T>(items: readonly T[], maxCount: number, limit?: ByteLimit<T>): T[][] {
  const batches: T[][] = [];
  let bytesLeft = 0;
  for (const item of items) {
    const bytes = limit?.bytesOf(item) ?? 0;
    const last = batches.at(-1);
    if (last && last.length < maxCount && bytes <= bytesLeft) {
      last.push(item);
    } else {
      batches.push([item]);
      bytesLeft = limit?.maxBytes ?? 0;
    }
    bytesLeft -= bytes;
  }
  return batches;
}

/** Throws the first error only when no call is left running: Lambda would freeze it, and thaw it later. */
export async function inParallel<T>(items: readonly T[], call: (item: T) => Promise<unknown>): Promise<void> {
  const errors: unknown[] = [];
  const callUnlessFailed = async (item: T) => {
    if (errors.length === 0) await call(item).catch((error) => errors.push(error));
  };
  await pMap(items, callUnlessFailed, { concurrency: PARALLEL_CALLS });
  if (errors.length > 0) throw errors[0];
}
