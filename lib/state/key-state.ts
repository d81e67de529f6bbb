import type { Timer } from '../time/timer.ts';
import type { Stored } from './codec.ts';

export type Slot = readonly [value: Stored, expiresAt?: number];

/** All that one step holds for one key: its state and its timers, as named slots. */
export interface KeyState {
  readonly key: Stored;
  readonly slots: Map<string, Slot>;
}

export const timerSlot = (time: number) => `timer ${time}`;

/** Where a partition's keys and timers live. Reads are synchronous, so the keys must be loaded already. */
export interface StateBackend {
  load(keyId: string): KeyState | undefined;
  /** A state with no slots is removed. */
  save(keyId: string, state: KeyState): void;
  addTimer(timer: Timer): void;
  removeTimer(timer: Timer): void;
}
