import type { Job } from '../api/job.ts';
import { systemClock } from '../aws/system-clock.ts';
import type { JobClient } from '../client/job-client.ts';
import { compile } from '../runtime/compile.ts';
import { requireNodeForLocalStack } from './require-node.ts';
import type { localAwsSettings } from './settings.ts';

const MINUTE_MS = 60_000;
const MAX_CLOCK_RUNS = 30;

export interface LocalJob {
  /** Settings for SDK clients of the test's own. */
  readonly aws: ReturnType<typeof localAwsSettings>;
  readonly client: JobClient;
  /** Resolves when the job has worked off all that was sent to it. Throws if a function fails meanwhile. */
  settle(): Promise<void>;
  /** Moves the job's wall clock on, and runs its clock function each minute, or 30 times in a long span. */
  advanceClock(ms: number): Promise<void>;
  stop(): Promise<void>;
}

/**
 * Runs a job's real handlers on an embedded SQS and DynamoDB, in memory, for a test that brings its own
 * producers or consumers. The clock function runs only on `advanceClock`.
 */
export async function startLocalJob(job: Job): Promise<LocalJob> {
  requireNodeForLocalStack();
  // Loaded only now, so that importing millrace/testing costs nothing and works on any Node.
  const [{ startLocalStack }, { connect }] = await Promise.all([
    import('./stack.ts'),
    import('../client/job-client.ts'),
  ]);

  let aheadMs = 0;
  const failure = new AbortController();
  const stack = await startLocalStack(compile(job), {
    clock: { ...systemClock, now: () => Date.now() + aheadMs },
    tickEveryMs: false,
    onError: (error) => failure.abort(error),
  });
  const client = await connect(stack.name, stack.aws);
  const settle = () => stack.settle(failure.signal);
  return {
    aws: stack.aws,
    client,
    settle,
    async advanceClock(ms) {
      const runs = Math.min(Math.ceil(ms / MINUTE_MS), MAX_CLOCK_RUNS);
      const before = aheadMs;
      await settle();
      for (let run = 1; run <= runs; run++) {
        aheadMs = before + Math.round((ms * run) / runs);
        await stack.tick();
        await settle();
      }
    },
    stop() {
      client.close();
      return stack.stop();
    },
  };
}
