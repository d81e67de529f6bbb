import type { Scope } from '../operators/operator.ts';
import { fromStored, toStored } from '../state/codec.ts';
import { type Duration, toMs } from '../time/duration.ts';
import { checkOptions } from './options.ts';

/** One value for the current key. Reads give a copy, so a change counts only once it is passed to `update`. */
export interface ValueState<T> {
  value(): T | undefined;
  update(value: T): void;
  clear(): void;
}

export interface StateDescriptor<Handle> {
  /** @internal */
  bind(scope: Scope, name: string): Handle;
}

export type StateDescriptors = Record<string, StateDescriptor<unknown>>;
export type StateHandles<S extends StateDescriptors> = {
  readonly [Name in keyof S]: ReturnType<S[Name]['bind']>;
};

export interface StateOptions {
  /** How long a value lives after its last update, by the wall clock. */
  readonly ttl?: Duration;
}

export function valueState<T>(options: StateOptions = {}): StateDescriptor<ValueState<T>> {
  checkOptions('valueState', options, ['ttl']);
  const ttlMs = options.ttl === undefined ? undefined : toMs(options.ttl, 'ttl');
  return {
    bind(scope, name) {
      const slot = `value ${name}`;
      return {
        value() {
          const stored = scope.get(slot);
          return stored === undefined ? undefined : (fromStored(stored) as T);
        },
        update: (value) => scope.set(slot, toStored(value), ttlMs),
        clear: () => scope.delete(slot),
      };
    },
  };
}
