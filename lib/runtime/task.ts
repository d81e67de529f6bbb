import { LimitError, MillraceError } from '../api/errors.ts';
import type { Port, Scope } from '../operators/operator.ts';
import { fromStored, type Stored, toPlain } from '../state/codec.ts';
import {
  emptyKeyState,
  type KeyState,
  type Slot,
  type StateBackend,
  slotBytes,
  timerSlot,
} from '../state/key-state.ts';
import type { Timer } from '../time/timer.ts';
import { END_OF_TIME, START_OF_TIME } from '../time/watermark.ts';
import type { Effect, KeyedRecord } from './chain.ts';
import { LATE, type StagePlan } from './plan.ts';
import { rejection } from './rejection.ts';
import type { LateRecord } from './result.ts';

const TRIES = 3;
/** A key is folded into one DynamoDB item, which holds 400 KB. */
const MAX_KEY_BYTES = 350 * 1024;
/** Stops a timer that renews itself for ever once input has ended. */
const MAX_TIMER_CHAIN = 1000;

/**
 * The core step, with no AWS in it: runs one record or one timer against a key's state, and gives its
 * effects. A try works on a copy of the key, so one that throws changes nothing.
 */
export class Task implements Scope {
  watermark = START_OF_TIME;
  now = 0;
  timestamp = 0;
  readonly #stage: StagePlan;
  readonly #backend: StateBackend;
  #state: KeyState = emptyKeyState(null);
  #isChanged = false;
  #timersTouched: number[] = [];
  #chainLength = 0;
  #effects: Effect[] = [];
  #record: KeyedRecord | undefined;

  constructor(stage: StagePlan, backend: StateBackend) {
    this.#stage = stage;
    this.#backend = backend;
  }

  process(record: KeyedRecord): Effect[] {
    const { keyId, key, value, side, timestamp, origin } = record;
    const before = this.#backend.load(keyId) ?? emptyKeyState(key);
    this.#record = record;
    this.#chainLength = 0;
    this.timestamp = timestamp;
    try {
      return this.#run(keyId, before, () => this.#stage.operator.onRecord(fromStored(value), side, this));
    } catch (cause) {
      return [rejection(this.#stage.name, fromStored(value), cause, timestamp, origin)];
    }
  }

  /** Does nothing for a timer that has been deleted or has fired. */
  fire({ keyId, time }: Timer): Effect[] {
    const before = this.#backend.load(keyId);
    const slot = before?.slots.get(timerSlot(time));
    if (!before || !slot) return [];
    this.#record = undefined;
    this.#chainLength = this.watermark === END_OF_TIME ? Number(slot[0]) + 1 : 0;
    this.timestamp = time;
    try {
      return this.#run(keyId, before, () => {
        this.deleteTimer(time);
        this.#stage.operator.onTimer(time, this);
      });
    } catch (cause) {
      this.#run(keyId, before, () => this.deleteTimer(time));
      return [rejection(this.#stage.name, { key: this.key, timer: time }, cause, time)];
    }
  }

  get key(): unknown {
    return fromStored(this.#state.key);
  }

  get(name: string): Stored | undefined {
    const slot = this.#state.slots.get(name);
    return slot && (slot[1] === undefined || slot[1] > this.now) ? slot[0] : undefined;
  }

  set(name: string, value: Stored, ttlMs?: number): void {
    const slot: Slot = ttlMs === undefined ? [value] : [value, this.now + ttlMs];
    const state = this.#writable();
    state.bytes += slotBytes(name, slot) - slotBytes(name, state.slots.get(name));
    state.slots.set(name, slot);
  }

  delete(name: string): void {
    if (!this.#state.slots.has(name)) return;
    const state = this.#writable();
    state.bytes -= slotBytes(name, state.slots.get(name));
    state.slots.delete(name);
  }

  registerTimer(time: number): void {
    if (!Number.isSafeInteger(time))
      throw new MillraceError(`A timer's time is ${time}, not whole milliseconds.`);
    if (this.#chainLength > MAX_TIMER_CHAIN) {
      throw new LimitError('Limit "timers after the end of input": stop when ctx.watermark is END_OF_TIME.');
    }
    if (this.#state.slots.has(timerSlot(time))) return;
    this.set(timerSlot(time), this.#chainLength);
    this.#timersTouched.push(time);
  }

  deleteTimer(time: number): void {
    this.delete(timerSlot(time));
    this.#timersTouched.push(time);
  }

  emit(value: unknown, timestamp: number, port?: Port): void {
    this.#stage.chain(value, timestamp, this.#effects, this.#record?.origin, port);
  }

  late(reason: string): void {
    if (!this.#record) throw new MillraceError('Only a record can be late, not a timer.');
    const { value: input, origin, timestamp } = this.#record;
    const { watermark } = this;
    const value: LateRecord = { input: toPlain(input), step: this.#stage.name, reason, watermark, ...origin };
    this.#effects.push({ output: LATE, timestamp, value });
  }

  #writable(): KeyState {
    if (!this.#isChanged) this.#state = { ...this.#state, slots: new Map(this.#state.slots) };
    this.#isChanged = true;
    return this.#state;
  }

  #run(keyId: string, before: KeyState, action: () => void): Effect[] {
    for (let tries = 1; ; tries++) {
      this.#state = before;
      this.#isChanged = false;
      this.#timersTouched = [];
      this.#effects = [];
      try {
        action();
        if (this.#isChanged) this.#save(keyId, before);
        return this.#effects;
      } catch (cause) {
        if (tries === TRIES || (cause instanceof MillraceError && cause.cause === undefined)) throw cause;
      }
    }
  }

  #save(keyId: string, before: KeyState): void {
    const { slots, bytes } = this.#state;
    if (bytes > MAX_KEY_BYTES) {
      throw new LimitError(`Limit "state a key": more than ${MAX_KEY_BYTES} bytes as JSON.`);
    }
    this.#backend.save(keyId, this.#state);
    for (const time of new Set(this.#timersTouched)) {
      const isSet = slots.has(timerSlot(time));
      if (isSet === before.slots.has(timerSlot(time))) continue;
      if (isSet) this.#backend.addTimer({ time, keyId });
      else this.#backend.removeTimer({ time, keyId });
    }
  }
}
