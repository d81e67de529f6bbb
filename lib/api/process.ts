import type { OutputTag } from './side-output.ts';
import type { StateDescriptors, StateHandles } from './state.ts';

/** What a function returns: an array or a generator of results, or nothing. */
// biome-ignore lint/suspicious/noConfusingVoidType: a function with no return statement must fit
export type Emitted<T> = Iterable<T> | undefined | void;

export interface Timers {
  /** Calls `onTimer` for this key once the watermark reaches `time`. One timer a key and time. */
  registerEventTime(time: number): void;
  deleteEventTime(time: number): void;
}

export interface ProcessContext<K, S extends StateDescriptors> {
  readonly key: K;
  /** The event time of the record, or the time of the timer. */
  readonly timestamp: number;
  readonly watermark: number;
  readonly state: StateHandles<S>;
  readonly timers: Timers;
  /** Sends a value to a side output. */
  emit<T>(tag: OutputTag<T>, value: T): void;
  /** Puts the current record on the job's `late` output. */
  late(reason: string): void;
}

export interface ProcessFunction<T, K, S extends StateDescriptors, Out, TimerOut> {
  readonly state?: S;
  onRecord(value: T, ctx: ProcessContext<K, S>): Emitted<Out>;
  onTimer?(time: number, ctx: ProcessContext<K, S>): Emitted<TimerOut>;
}

export interface CoProcessFunction<A, B, K, S extends StateDescriptors, OutA, OutB, TimerOut> {
  readonly state?: S;
  onFirst(value: A, ctx: ProcessContext<K, S>): Emitted<OutA>;
  onSecond(value: B, ctx: ProcessContext<K, S>): Emitted<OutB>;
  onTimer?(time: number, ctx: ProcessContext<K, S>): Emitted<TimerOut>;
}
