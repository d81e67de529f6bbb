import type { Stored } from '../state/codec.ts';

/** The main output of a step, or a side output, which is known by its identity. */
export type Port = object | undefined;

/** What a stateful step may see and do during one record or one timer. All of it is undone on a throw. */
export interface Scope {
  readonly key: unknown;
  readonly timestamp: number;
  readonly watermark: number;
  /** The wall clock. */
  readonly now: number;
  /** Slots are this key's state. Begin a slot's name with a word of your own; `timer` is taken. */
  get(slot: string): Stored | undefined;
  set(slot: string, value: Stored, ttlMs?: number): void;
  delete(slot: string): void;
  /** There is one timer for a key and a time. */
  registerTimer(time: number): void;
  deleteTimer(time: number): void;
  emit(value: unknown, timestamp: number, port?: Port): void;
  /** Puts the current record on the job's `late` output. */
  late(reason: string): void;
}

/** The logic of a stateful step. It holds nothing itself: all its state is in the scope. */
export interface Operator {
  /** What gives its stored state meaning, such as `tumbling 3600000`. A deploy that changes it is refused. */
  readonly signature: string;
  /** `side` is 0, or 1 for the second of two connected streams. */
  onRecord(value: unknown, side: number, scope: Scope): void;
  onTimer(time: number, scope: Scope): void;
}
