import { fromStored } from '../../state/codec.ts';
import { END_OF_TIME } from '../../time/watermark.ts';
import type { KeyedRecord } from '../chain.ts';
import type { Deployment } from '../control.ts';
import { OutOfTime } from '../deadline.ts';
import type { PartitionId } from '../outbox.ts';
import { named, type StagePlan } from '../plan.ts';
import { rejection } from '../rejection.ts';
import { addCounts, type Counts } from '../worker.ts';
import { fold, needsFold } from './fold.ts';
import { advanceWatermark } from './input-time.ts';
import type { Partition } from './partition.ts';
import { keyCell, Transaction } from './transaction.ts';

/** One invocation's work on one partition: a single commit, or several if the work is long. */
export class Session {
  readonly deployment: Deployment;
  readonly stage: StagePlan;
  readonly partition: Partition;
  /** Replaced at each commit, so never hold it across an await. */
  transaction: Transaction;
  isWoken = false;
  readonly #id: PartitionId;
  readonly #isLate: () => boolean;
  readonly #counts: Counts;

  constructor(
    deployment: Deployment,
    id: PartitionId,
    partition: Partition,
    isLate: () => boolean,
    counts: Counts,
  ) {
    this.deployment = deployment;
    this.stage = named(deployment.plan.stages, id.stage);
    this.partition = partition;
    this.#id = id;
    this.#isLate = isLate;
    this.#counts = counts;
    this.transaction = new Transaction(deployment, id, partition);
  }

  /** Call it only where nothing is uncommitted. */
  async foldIfNeeded(): Promise<void> {
    const { services } = this.deployment;
    if (needsFold(this.partition.head, services.clock.now()))
      await fold(services, this.partition, this.#isLate);
    this.transaction = new Transaction(this.deployment, this.#id, this.partition);
  }

  async commit(): Promise<void> {
    await this.transaction.commit(this.isWoken);
    addCounts(this.#counts, this.transaction.counts);
  }

  /** Between records or timers: commits if the commit is full, and stops if the deadline is near. */
  async checkpoint(): Promise<void> {
    if (!this.transaction.isFull && !this.#isLate()) return;
    await this.commit();
    if (this.#isLate()) throw new OutOfTime();
    await this.foldIfNeeded();
  }

  /** `coming` gives the records to load keys for, this one included. */
  async process(record: KeyedRecord, coming: () => KeyedRecord[], isAfterEnd: boolean): Promise<void> {
    const { cells, task, head, counts } = this.transaction;
    if (!cells.isLoaded(keyCell(record.keyId))) await cells.load(coming().map(({ keyId }) => keyCell(keyId)));
    const { value, timestamp, origin } = record;
    const effects = isAfterEnd
      ? [
          rejection(
            this.stage.name,
            fromStored(value),
            'The input was ended by a final feed.',
            timestamp,
            origin,
          ),
        ]
      : task.process(record);
    this.transaction.addEffects(record.keyId, effects);
    head.lastRecordAt = head.committedAt;
    head.isActive = head.watermark < END_OF_TIME;
    counts.recordsIn++;
  }

  /** Moves the watermark, and fires what is due. As in Flink, a timer set in the past waits for a move. */
  async advance(evenIfUnmoved = false): Promise<void> {
    const { head, task } = this.transaction;
    advanceWatermark(head, this.deployment, this.stage);
    const { watermark } = head;
    task.watermark = watermark;
    if (watermark === head.firedTo && !evenIfUnmoved) return;
    for (;;) {
      const { transaction } = this;
      const { timers, cells } = transaction;
      const timer = await timers.firstDue(watermark);
      if (!timer) break;
      if (!cells.isLoaded(keyCell(timer.keyId))) await cells.load(timers.keysDue(watermark).map(keyCell));
      transaction.addEffects(timer.keyId, transaction.task.fire(timer));
      await this.checkpoint();
    }
    this.transaction.head.firedTo = watermark;
  }
}
