import TinyQueue from 'tinyqueue';

export interface Timer {
  readonly time: number;
  readonly keyId: string;
}

const byTimeThenKey = (a: Timer, b: Timer) =>
  a.time - b.time || (a.keyId < b.keyId ? -1 : a.keyId > b.keyId ? 1 : 0);

export const timerQueue = (timers: Timer[] = []) => new TinyQueue(timers, byTimeThenKey);
