import { setTimeout } from 'node:timers/promises';

/** Sleeps, but no longer than until the signal. */
export async function pause(ms: number, signal: AbortSignal): Promise<void> {
  await setTimeout(ms, undefined, { signal }).catch(() => {});
}
