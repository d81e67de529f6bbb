import { FormatError } from '../../api/errors.ts';
import { type Deployment, lazyDeployment } from '../control.ts';
import { handBack, nearDeadline, OutOfTime } from '../deadline.ts';
import { decodeMessage, type Segment } from '../messages.ts';
import { append } from '../outbox.ts';
import type { JobPlan } from '../plan.ts';
import type { Delivery, Services } from '../ports.ts';
import type { Settings } from '../settings.ts';
import { type BatchOutcome, type BatchWorker, type Counts, noCounts } from '../worker.ts';
import { takeSegments } from './intake.ts';
import { Overtaken } from './log.ts';
import { Partition } from './partition.ts';
import { Session } from './session.ts';

function segmentsOf({ body }: Delivery): readonly Segment[] {
  const message = decodeMessage(body);
  if (message?.kind === 'segments') return message.segments;
  throw new FormatError(
    'A message on an operator queue did not come from the job. Send events to a source queue.',
  );
}

export function createOperatorWorker(
  plan: JobPlan,
  stage: string,
  services: Services,
  settings: Settings,
): BatchWorker {
  const deploy = lazyDeployment(plan, services, settings);
  const warm = new Map<string, Partition>();

  async function commitGroup(
    deployment: Deployment,
    group: string,
    deliveries: Delivery[],
    deadline: number,
    counts: Counts,
  ) {
    const isLate = nearDeadline(deployment, deadline);
    if (isLate()) throw new OutOfTime();
    const segments = deliveries.flatMap(segmentsOf);
    const receiveCount = Math.max(...deliveries.map((delivery) => delivery.receiveCount));
    const id = { stage, keyGroup: Number(group) };
    const partition = warm.get(group) ?? new Partition(services, id);
    warm.set(group, partition);

    // 1. Load: the warm copy, plus whatever was committed since.
    await partition.catchUp();
    // 2. A redelivery may mean a commit whose messages never left. The clock's call catches any other.
    if (receiveCount > 1 || segments.some(({ kind }) => kind === 'wake')) await partition.resend();
    // 3. Make room in the ring.
    const session = new Session(deployment, id, partition, isLate, counts);
    await session.foldIfNeeded();
    // 4. Drop duplicates, run the step, commit with one conditional put, and send.
    await takeSegments(session, segments, receiveCount);
  }

  return {
    async handle(deliveries, deadline) {
      const outcome: BatchOutcome = { unfinished: [], errors: [], counts: noCounts() };
      const groups = new Map<string, Delivery[]>();
      for (const delivery of deliveries) append(groups, delivery.group, delivery);
      const work = [...groups].map(async ([group, ofGroup]) => {
        let deployment: Deployment | undefined;
        try {
          deployment = await deploy();
          await commitGroup(deployment, group, ofGroup, deadline, outcome.counts);
        } catch (error) {
          // What was committed is dropped as a duplicate when the group's messages come again.
          outcome.unfinished.push(...ofGroup.map(({ id }) => id));
          if (deployment && (error instanceof OutOfTime || error instanceof Overtaken)) {
            await handBack(deployment, { kind: 'operator', name: stage }, ofGroup);
          } else {
            outcome.errors.push(error);
          }
        }
      });
      await Promise.all(work);
      return outcome;
    },
  };
}
