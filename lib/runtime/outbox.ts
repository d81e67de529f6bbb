import { jsonBytes } from '../state/codec.ts';
import { digest, keyGroupOf } from '../state/keys.ts';
import type { OutputEffect } from './chain.ts';
import type { Deployment } from './control.ts';
import { type ChannelSegment, encodeMessage, packs, type Segment, sqsSafeJson } from './messages.ts';
import { LATE, named, partitionCount, REJECTED } from './plan.ts';
import type { OutgoingMessage, QueueId, Queues } from './ports.ts';
import type { Counts } from './worker.ts';

/** Messages for one queue, ready to send, and the same each time they are sent. */
export interface Parcel {
  readonly queue: QueueId;
  readonly messages: readonly OutgoingMessage[];
}

export interface PartitionId {
  readonly stage: string;
  readonly keyGroup: number;
}

export const partitionName = ({ stage, keyGroup }: PartitionId) => `${stage}#${keyGroup}`;

export function partitionsOf({ plan, settings }: Deployment, stages: readonly string[]): PartitionId[] {
  return stages.flatMap((stage) => {
    const length = partitionCount(named(plan.stages, stage), settings.keyGroups);
    return Array.from({ length }, (_, keyGroup) => ({ stage, keyGroup }));
  });
}

export function partitionFor({ plan, settings }: Deployment, stage: string, keyId: string): PartitionId {
  return {
    stage,
    keyGroup: keyGroupOf(keyId, partitionCount(named(plan.stages, stage), settings.keyGroups)),
  };
}

/** Cuts a channel's segment into ones that each fit a message, and that follow on with no gap. */
export function splitSegment(segment: ChannelSegment): ChannelSegment[] {
  const runs = packs(segment.elements, jsonBytes);
  if (runs.length <= 1) return [segment];
  return runs.map((elements, index) => ({
    ...segment,
    elements,
    from: index === 0 ? segment.from : (elements[0]?.at ?? segment.from),
    to: runs[index + 1]?.[0]?.at ?? segment.to,
    end: index === runs.length - 1 ? segment.end : undefined,
  }));
}

export function append<T>(lists: Map<string, T[]>, name: string, entry: T): void {
  const list = lists.get(name);
  if (list) list.push(entry);
  else lists.set(name, [entry]);
}

export function countOutput(counts: Counts, output: string): void {
  counts[output === LATE ? 'late' : output === REJECTED ? 'rejected' : 'recordsOut']++;
}

/** Gathers results and segments, and turns them into messages. */
export class Outbox {
  readonly #deployment: Deployment;
  readonly #results = new Map<string, OutgoingMessage[]>();
  readonly #segments = new Map<string, { to: PartitionId; segment: Segment }[]>();

  constructor(deployment: Deployment) {
    this.#deployment = deployment;
  }

  /** `place` is unique to the result, and the same whenever it is made again. Order is kept in a `group`. */
  addResult({ output, value, timestamp }: OutputEffect, place: string, group: string): number {
    const id = `${this.#deployment.generation}-${place}`;
    const body = sqsSafeJson({ output, value, id, timestamp });
    append(this.#results, output, { group, deduplicationId: id, body });
    return body.length;
  }

  addSegment(to: PartitionId, segment: Segment): void {
    append(this.#segments, partitionName(to), { to, segment });
  }

  /** `packGroup` is the message group of packed outputs. */
  parcels(packGroup: string): Parcel[] {
    const { settings, generation } = this.#deployment;
    const parcels: Parcel[] = [];
    for (const [name, results] of this.#results) {
      const messages = !settings.packedOutputs.includes(name)
        ? results
        : packs(results, ({ body }) => Buffer.byteLength(body)).map((pack) => ({
            group: packGroup,
            deduplicationId: digest(pack.map(({ deduplicationId }) => deduplicationId).join()),
            body: pack.map(({ body }) => body).join('\n'),
          }));
      parcels.push({ queue: { kind: 'output', name }, messages });
    }
    const byStage = new Map<string, OutgoingMessage[]>();
    for (const addressed of this.#segments.values()) {
      for (const pack of packs(addressed, ({ segment }) => jsonBytes(segment))) {
        const { stage, keyGroup } = (pack[0] as (typeof pack)[number]).to;
        const body = encodeMessage({ kind: 'segments', segments: pack.map(({ segment }) => segment) });
        append(byStage, stage, {
          group: String(keyGroup),
          deduplicationId: digest(`${generation} ${keyGroup} ${body}`),
          body,
        });
      }
    }
    for (const [name, messages] of byStage) parcels.push({ queue: { kind: 'operator', name }, messages });
    return parcels;
  }
}

/** Waits for every send to end, so that none outlives the invocation, and then throws the first failure. */
export async function sendParcels(queues: Queues, parcels: readonly Parcel[]): Promise<void> {
  const outcomes = await Promise.all(parcels.map(({ queue, messages }) => queues.send(queue, messages)));
  for (const failures of outcomes) for (const error of failures.values()) throw error;
}
