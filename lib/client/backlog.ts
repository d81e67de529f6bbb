import type { Queues } from '../runtime/ports.ts';

interface Steps {
  readonly sources: readonly { readonly name: string }[];
  /** Each after all that send to it. */
  readonly stages: readonly { readonly name: string }[];
}

/**
 * How many messages are waiting or in flight inside a job. Upstream is counted first, and a function sends
 * before it acknowledges, so where counts are exact no message slips past.
 */
export async function backlog(queues: Queues, { sources, stages }: Steps): Promise<number> {
  let total = 0;
  for (const { name } of sources) total += await queues.depth({ kind: 'source', name });
  for (const { name } of stages) total += await queues.depth({ kind: 'operator', name });
  return total;
}
