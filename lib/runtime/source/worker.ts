import { type Deployment, lazyDeployment } from '../control.ts';
import { handBack, nearDeadline } from '../deadline.ts';
import { readRegistry, updateRegistry } from '../feed/registry.ts';
import { append, sendParcels } from '../outbox.ts';
import { type JobPlan, named } from '../plan.ts';
import type { Delivery, Services } from '../ports.ts';
import type { Settings } from '../settings.ts';
import { addCounts, type BatchOutcome, type BatchWorker, noCounts } from '../worker.ts';
import { Forwarding } from './forwarding.ts';
import { type Report, Reporter } from './reports.ts';

export function createSourceWorker(
  plan: JobPlan,
  name: string,
  services: Services,
  settings: Settings,
): BatchWorker {
  const source = named(plan.sources, name);
  const deploy = lazyDeployment(plan, services, settings);
  const reporter = new Reporter(services, name);
  const { store, queues, clock } = services;

  /** Forwards deliveries together, which is cheapest, and gives those that there was no time for. */
  async function forward(
    deployment: Deployment,
    deliveries: readonly Delivery[],
    deadline: number,
    outcome: BatchOutcome,
  ) {
    const isLate = nearDeadline(deployment, deadline);
    const report: Report = { seenAt: clock.now(), count: 0 };
    const forwarding = new Forwarding(deployment, source, await readRegistry(store, name), report);
    for (const delivery of deliveries) {
      if (isLate()) break;
      forwarding.add(delivery);
      report.count++;
    }
    await sendParcels(queues, forwarding.parcels());
    if (source.timed) await reporter.write({ ...report, seenAt: clock.now() });
    // Only now: until its last segments are on their way, a feed must stay known to every partition.
    for (const feed of forwarding.endedFeeds) {
      await updateRegistry(store, name, (registry) => ({
        ...registry,
        open: registry.open.filter((id) => id !== feed),
      }));
    }
    addCounts(outcome.counts, forwarding.counts);
    const left = deliveries.slice(report.count);
    outcome.unfinished.push(...left.map(({ id }) => id));
    if (left.length > 0) await handBack(deployment, { kind: 'source', name }, left);
  }

  /** After a failure: one message at a time, so that only a failing message's own group is held back. */
  async function forwardSingly(deliveries: readonly Delivery[], deadline: number, outcome: BatchOutcome) {
    const groups = new Map<string, Delivery[]>();
    for (const delivery of deliveries) append(groups, delivery.group, delivery);
    for (const group of groups.values()) {
      for (const [index, delivery] of group.entries()) {
        try {
          await forward(await deploy(), [delivery], deadline, outcome);
        } catch (error) {
          outcome.errors.push(error);
          outcome.unfinished.push(delivery.id);
        }
        if (!outcome.unfinished.includes(delivery.id)) continue;
        outcome.unfinished.push(...group.slice(index + 1).map(({ id }) => id));
        break;
      }
    }
  }

  return {
    async handle(deliveries, deadline) {
      const outcome: BatchOutcome = { unfinished: [], errors: [], counts: noCounts() };
      try {
        // A message that keeps failing must hold the clock back, so it is reported before it is tried.
        const retried = deliveries.filter(({ receiveCount }) => receiveCount > 1).map(({ sentAt }) => sentAt);
        if (source.timed && retried.length > 0) {
          await reporter.write({ seenAt: clock.now(), count: 0, firstSentAt: Math.min(...retried) });
        }
        await forward(await deploy(), deliveries, deadline, outcome);
      } catch {
        // Whatever still fails is reported from there.
        await forwardSingly(deliveries, deadline, outcome);
      }
      return outcome;
    },
  };
}
