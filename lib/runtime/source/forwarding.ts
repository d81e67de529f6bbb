import { FormatError, MillraceError, messageOf } from '../../api/errors.ts';
import { fromStored } from '../../state/codec.ts';
import { digest } from '../../state/keys.ts';
import { START_OF_TIME } from '../../time/watermark.ts';
import { type Effect, MAX_OUTPUTS_A_RECORD } from '../chain.ts';
import type { Deployment } from '../control.ts';
import type { Registry } from '../feed/registry.ts';
import { decodeMessage, type Element, type FeedMessage } from '../messages.ts';
import {
  countOutput,
  Outbox,
  type Parcel,
  partitionFor,
  partitionName,
  partitionsOf,
  splitSegment,
} from '../outbox.ts';
import type { Origin, SourcePlan } from '../plan.ts';
import type { Delivery } from '../ports.ts';
import { rejection, sourceEffects } from '../rejection.ts';
import { noCounts } from '../worker.ts';
import type { Report } from './reports.ts';

/** A feed's results have no key to keep in order, and ten groups fill a send batch. */
const FEED_RESULT_GROUPS = 10;

/**
 * Turns source messages into outgoing ones. It keeps no state between batches, so every id and position
 * comes from the message, and a redelivery makes the same ones again.
 */
export class Forwarding {
  readonly counts = noCounts();
  readonly endedFeeds: string[] = [];
  readonly #deployment: Deployment;
  readonly #source: SourcePlan;
  readonly #registry: Registry;
  readonly #report: Report;
  readonly #outbox: Outbox;

  constructor(deployment: Deployment, source: SourcePlan, registry: Registry, report: Report) {
    this.#deployment = deployment;
    this.#source = source;
    this.#registry = registry;
    this.#report = report;
    this.#outbox = new Outbox(deployment);
  }

  add(delivery: Delivery): void {
    const report = this.#report;
    const { sentAt } = delivery;
    const message = decodeMessage(delivery.body);
    if (message?.kind === 'probe') {
      report.probeSentAt = Math.max(report.probeSentAt ?? 0, sentAt);
      return;
    }
    report.firstSentAt = Math.min(report.firstSentAt ?? sentAt, sentAt);
    report.lastSentAt = Math.max(report.lastSentAt ?? 0, sentAt);
    if (!message) this.#addPlain(delivery);
    else if (message.kind === 'feed') this.#addFeed(message, sentAt);
    else throw new FormatError(`A message of kind "${message.kind}" does not belong on a source queue.`);
  }

  parcels(): Parcel[] {
    return this.#outbox.parcels(this.#source.name);
  }

  #addPlain({ id, body, group, sentAt }: Delivery): void {
    this.#report.lastPlainAt = Math.max(this.#report.lastPlainAt ?? 0, sentAt);
    const place = digest(`${this.#source.name} ${id}`);
    for (const [index, effect] of this.#plainEffects(body, sentAt).entries()) {
      if ('output' in effect) {
        this.#addResult(effect, `${place}-${index}`, group);
      } else {
        const { stage, record } = effect;
        const receipt = `${place.slice(0, 14)}${index}`;
        const segment = { kind: 'plain', sender: this.#source.name, sentAt, receipt, record } as const;
        this.#outbox.addSegment(partitionFor(this.#deployment, stage, record.keyId), segment);
      }
    }
  }

  #plainEffects(body: string, sentAt: number): Effect[] {
    let input: unknown;
    try {
      input = JSON.parse(body);
    } catch (cause) {
      return this.#effects(body, sentAt, undefined, `The message is not JSON: ${messageOf(cause)}`);
    }
    const isEnded = sentAt > (this.#registry.finalAt ?? Infinity);
    return this.#effects(
      input,
      sentAt,
      undefined,
      isEnded ? 'The input was ended by a final feed.' : undefined,
    );
  }

  #addFeed({ feed, from, entries, end }: FeedMessage, sentAt: number): void {
    const sender = this.#source.name;
    const partitions = partitionsOf(this.#deployment, this.#source.targets);
    const lanes = new Map(
      partitions.map((to) => [partitionName(to), { to, elements: [] as Element[], told: START_OF_TIME }]),
    );
    const place = digest(`${sender} feed ${feed}`);
    let offset = from;
    let watermark = START_OF_TIME;
    // Each event has room for as many positions as it may have outputs.
    const position = (index = 0) => offset * MAX_OUTPUTS_A_RECORD + index;
    const tellWatermark = (lane: { elements: Element[]; told: number }) => {
      if (watermark > lane.told) lane.elements.push({ at: position(), watermark });
      lane.told = watermark;
    };
    const start = position();
    for (const entry of entries) {
      if (typeof entry === 'number') {
        watermark = Math.max(watermark, entry);
        continue;
      }
      for (const [index, effect] of this.#effects(
        fromStored(entry.value),
        sentAt,
        entry.origin,
        entry.rejected,
      ).entries()) {
        if ('output' in effect) {
          this.#addResult(effect, `${place}-${offset}-${index}`, `${place}-${offset % FEED_RESULT_GROUPS}`);
          continue;
        }
        const lane = lanes.get(
          partitionName(partitionFor(this.#deployment, effect.stage, effect.record.keyId)),
        );
        if (lane) tellWatermark(lane);
        lane?.elements.push({ at: position(index), record: effect.record });
      }
      offset++;
    }
    // Every partition gets a segment, even an empty one, or it would see a gap.
    for (const lane of lanes.values()) {
      tellWatermark(lane);
      const range = { from: start, to: position(), elements: lane.elements, end };
      const whole = {
        kind: 'channel',
        sender,
        lane: feed,
        openFeeds: this.#registry.open,
        ...range,
      } as const;
      for (const segment of splitSegment(whole)) this.#outbox.addSegment(lane.to, segment);
    }
    if (end) this.endedFeeds.push(feed);
  }

  #effects(
    input: unknown,
    sentAt: number,
    origin: Origin | undefined,
    refusal: string | undefined,
  ): Effect[] {
    this.counts.recordsIn++;
    try {
      if (refusal !== undefined) throw new MillraceError(refusal);
      const admitted = this.#source.admit(input, sentAt);
      // A fast clock at one producer must not carry the watermark past the present.
      this.#report.eventTime = Math.max(
        this.#report.eventTime ?? START_OF_TIME,
        Math.min(admitted.timestamp, sentAt),
      );
      return sourceEffects(this.#source, input, admitted, origin);
    } catch (cause) {
      return [rejection(this.#source.name, input, cause, sentAt, origin)];
    }
  }

  #addResult(...[effect, place, group]: Parameters<Outbox['addResult']>): void {
    countOutput(this.counts, effect.output);
    this.#outbox.addResult(effect, place, group);
  }
}
