import { setTimeout } from 'node:timers/promises';

const CHECK_EVERY_MS = 20;

/** Sleeps, but no longer than until the signal. */
export async function pause(ms: number, signal?: AbortSignal): Promise<void> {
  await setTimeout(ms, undefined, { signal }).catch(() => {});
}

/** Asks again and again. Throws the signal's reason if it aborts. */
export async function until(isMet: () => Promise<boolean>, signal?: AbortSignal): Promise<void> {
  while (!signal?.aborted && !(await isMet())) await pause(CHECK_EVERY_MS, signal);
  signal?.throwIfAborted();
}
