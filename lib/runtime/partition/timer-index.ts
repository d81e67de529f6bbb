import { type Timer, timerQueue } from '../../time/timer.ts';
import type { Store } from '../ports.ts';
import type { Cells } from './cells.ts';
import type { Head } from './head.ts';
import type { Partition } from './partition.ts';

export const TIMER_PREFIX = 'timer ';
const TIME_DIGITS = 14;
const TIME_OFFSET = 2n ** 53n;
const PAGE_TIMERS = 1000;

/** Sorts as time and then key, also before 1970. */
const cellId = ({ time, keyId }: Timer) =>
  `${TIMER_PREFIX}${(BigInt(time) + TIME_OFFSET).toString(16).padStart(TIME_DIGITS, '0')} ${keyId}`;

function timerOf(id: string): Timer {
  const [, time, keyId = ''] = id.split(' ');
  return { time: Number(BigInt(`0x${time}`) - TIME_OFFSET), keyId };
}

/** One commit's view of a partition's timers in time order: those in the log, merged with those in items. */
export class TimerIndex {
  readonly #store: Store;
  readonly #partition: Partition;
  readonly #cells: Cells;
  readonly #head: Head;
  /** Built only when needed, as most commits fire nothing. */
  #queue: ReturnType<typeof timerQueue> | undefined;
  readonly #fromItems = new Set<string>();
  #unreadFrom: string | null;

  constructor(store: Store, partition: Partition, cells: Cells, head: Head) {
    this.#store = store;
    this.#partition = partition;
    this.#cells = cells;
    this.#head = head;
    this.#unreadFrom = head.foldedTimersFrom;
  }

  add(timer: Timer): void {
    this.#cells.set(cellId(timer), 1);
    this.#queue?.push(timer);
    this.#head.nextTimer = Math.min(this.#head.nextTimer ?? timer.time, timer.time);
  }

  remove(timer: Timer): void {
    const id = cellId(timer);
    this.#cells.delete(id);
    this.#fromItems.delete(id);
    if (timer.time === this.#head.nextTimer) this.#built();
  }

  /** The earliest timer at or before `time`. It stays the earliest until it is removed. */
  async firstDue(time: number): Promise<Timer | undefined> {
    if ((this.#head.nextTimer ?? Infinity) > time) return undefined;
    for (;;) {
      const first = this.#first();
      const from = this.#unreadFrom;
      if (from === null || timerOf(from).time > time || (first && cellId(first) < from)) {
        return first && first.time <= time ? first : undefined;
      }
      await this.#readPage(from);
    }
  }

  /** The keys of some timers that are about to fire, to load in one go. */
  keysDue(time: number): string[] {
    const queue = this.#built();
    const due: Timer[] = [];
    while (due.length < PAGE_TIMERS && (this.#first()?.time ?? Infinity) <= time)
      due.push(queue.pop() as Timer);
    for (const timer of due) queue.push(timer);
    return due.map(({ keyId }) => keyId);
  }

  /** Brings the head's bounds up to date, before the commit. */
  settle(): void {
    if (!this.#queue) return;
    const [firstRead] = this.#fromItems;
    this.#head.foldedTimersFrom = firstRead ?? this.#unreadFrom;
    const next = Math.min(
      this.#first()?.time ?? Infinity,
      this.#unreadFrom ? timerOf(this.#unreadFrom).time : Infinity,
    );
    this.#head.nextTimer = next === Infinity ? null : next;
  }

  #built(): ReturnType<typeof timerQueue> {
    this.#queue ??= timerQueue(
      [...this.#partition.cells.keys(), ...this.#cells.changes.keys()]
        .filter((id) => id.startsWith(TIMER_PREFIX))
        .map(timerOf),
    );
    return this.#queue;
  }

  #first(): Timer | undefined {
    const queue = this.#built();
    for (let timer = queue.peek(); timer; timer = queue.peek()) {
      const id = cellId(timer);
      if (this.#cells.logged(id)?.text || this.#fromItems.has(id)) return timer;
      queue.pop();
    }
    return undefined;
  }

  async #readPage(from: string): Promise<void> {
    const range = { pk: this.#partition.statePk, from, to: `${TIMER_PREFIX}~`, pageSize: PAGE_TIMERS };
    for await (const page of this.#store.query(range)) {
      for (const { sk, data } of page) {
        // The least id after this one, as ids hold nothing below a space.
        this.#unreadFrom = `${sk} `;
        if (data === undefined || this.#cells.logged(sk)) continue;
        this.#fromItems.add(sk);
        this.#built().push(timerOf(sk));
      }
      if (page.length > 0) return;
    }
    this.#unreadFrom = null;
  }
}
