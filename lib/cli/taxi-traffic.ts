import { liveTaxiEvents } from '../../functions/taxi/generator.ts';
import { messageOf, UsageError } from '../api/errors.ts';
import type { JobPlan } from '../runtime/plan.ts';
import type { Services } from '../runtime/ports.ts';
import { say } from './terminal.ts';

const TAXI_SOURCES = ['rides', 'fares'];

export function taxiSourcesOf(plan: JobPlan): string[] {
  const sources = plan.sources.map(({ name }) => name).filter((name) => TAXI_SOURCES.includes(name));
  if (sources.length > 0) return sources;
  throw new UsageError(`--generate makes taxi events, and "${plan.name}" has no source "rides" or "fares".`);
}

/** Sends generated events as any producer would: plain JSON, with the key as the message group. */
export async function sendTaxiTraffic({ queues, clock }: Services, sources: string[], signal: AbortSignal) {
  for await (const { source, value } of liveTaxiEvents({ signal })) {
    if (!sources.includes(source)) continue;
    const message = {
      group: String(value.rideId),
      deduplicationId: clock.randomId(),
      body: JSON.stringify(value),
    };
    const errors = await queues.send({ kind: 'source', name: source }, [message]);
    for (const error of errors.values()) say(`A generated event was not sent: ${messageOf(error)}`);
  }
}
