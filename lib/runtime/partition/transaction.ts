import { jsonBytes, type Stored } from '../../state/codec.ts';
import type { KeyState, Slot, StateBackend } from '../../state/key-state.ts';
import type { Timer } from '../../time/timer.ts';
import type { Effect } from '../chain.ts';
import type { Deployment } from '../control.ts';
import { countOutput, Outbox, type PartitionId } from '../outbox.ts';
import { named } from '../plan.ts';
import { Task } from '../task.ts';
import { noCounts } from '../worker.ts';
import { Cells } from './cells.ts';
import { Downstream } from './downstream.ts';
import type { Head } from './head.ts';
import type { Partition, Receipt } from './partition.ts';
import { TimerIndex } from './timer-index.ts';

// A commit must stay small enough to send, and to fold, in the time that is kept before the deadline.
const FULL_BYTES = 1024 * 1024;
const FULL_CELLS = 4000;
const FULL_EFFECTS = 2000;

export const keyCell = (keyId: string) => `key ${keyId}`;

/** Everything that goes into one commit. Dropping it undoes it all. */
export class Transaction implements StateBackend {
  readonly head: Head;
  readonly cells: Cells;
  readonly timers: TimerIndex;
  readonly task: Task;
  readonly receipts: Receipt[] = [];
  readonly counts = noCounts();
  readonly #partition: Partition;
  readonly #outbox: Outbox;
  readonly #downstream: Downstream;
  #effectCount = 0;
  #effectBytes = 0;

  constructor(deployment: Deployment, id: PartitionId, partition: Partition) {
    const { store } = deployment.services;
    this.#partition = partition;
    this.head = partition.nextHead();
    this.cells = new Cells(store, partition, this.head);
    this.timers = new TimerIndex(store, partition, this.cells, this.head);
    this.#outbox = new Outbox(deployment);
    this.#downstream = new Downstream(deployment, id, this.head);
    this.task = new Task(named(deployment.plan.stages, id.stage), this);
    this.task.now = this.head.committedAt;
    this.task.watermark = this.head.watermark;
  }

  get isFull(): boolean {
    const { bytesChanged, changes } = this.cells;
    return (
      bytesChanged + this.#effectBytes > FULL_BYTES ||
      changes.size > FULL_CELLS ||
      this.#effectCount > FULL_EFFECTS
    );
  }

  load(keyId: string): KeyState | undefined {
    const stored = this.cells.get<{ key: Stored; slots: [string, Slot][]; bytes: number }>(keyCell(keyId));
    return stored && { ...stored, slots: new Map(stored.slots) };
  }

  save(keyId: string, { key, slots, bytes }: KeyState): void {
    if (slots.size === 0) {
      this.cells.delete(keyCell(keyId));
      return;
    }
    let expiresAt = 0;
    for (const [, slotExpiresAt = Infinity] of slots.values()) expiresAt = Math.max(expiresAt, slotExpiresAt);
    this.cells.set(
      keyCell(keyId),
      { key, slots: [...slots], bytes },
      expiresAt === Infinity ? undefined : expiresAt,
    );
  }

  addTimer(timer: Timer): void {
    this.timers.add(timer);
  }

  removeTimer(timer: Timer): void {
    this.timers.remove(timer);
  }

  /** A key's results share a message group, which keeps them in order. */
  addEffects(keyId: string, effects: readonly Effect[]): void {
    for (const effect of effects) {
      const place = `${this.#partition.name}-${this.head.commit}-${this.#effectCount++}`;
      if ('output' in effect) {
        countOutput(this.counts, effect.output);
        this.#effectBytes += this.#outbox.addResult(effect, place, keyId);
      } else {
        this.#downstream.add(effect.stage, effect.record);
        this.#effectBytes += jsonBytes(effect.record);
      }
    }
  }

  commit(isWoken: boolean): Promise<void> {
    this.timers.settle();
    this.#downstream.finish(this.#outbox, isWoken);
    const parcels = this.#outbox.parcels(this.#partition.name);
    return this.#partition.commit({
      head: this.head,
      cells: [...this.cells.changes.values()],
      receipts: this.receipts,
      parcels,
    });
  }
}
