import type { Timer } from '../time/timer.ts';
import { jsonBytes, type Stored } from './codec.ts';

export type Slot = readonly [value: Stored, expiresAt?: number];

/** All that one step holds for one key: its state and its timers, as named slots. */
export interface KeyState {
  readonly key: Stored;
  readonly slots: Map<string, Slot>;
  /** Its size as JSON, kept as slots change, so that no record has to measure the whole key. */
  bytes: number;
}

export const emptyKeyState = (key: Stored): KeyState => ({ key, slots: new Map(), bytes: jsonBytes(key) });

export const slotBytes = (name: string, slot: Slot | undefined) => (slot ? jsonBytes([name, slot]) + 1 : 0);

export const timerSlot = (time: number) => `timer ${time}`;

/** Where a partition's keys and timers live. Reads are synchronous, so the keys must be loaded already. */
export interface StateBackend {
  load(keyId: string): KeyState | undefined;
  /** A state with no slots is removed. */
  save(keyId: string, state: KeyState): void;
  addTimer(timer: Timer): void;
  removeTimer(timer: Timer): void;
}
