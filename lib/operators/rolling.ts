import { fromStored, toStored } from '../state/codec.ts';
import { refusePromise } from './emitted.ts';
import type { Operator } from './operator.ts';

const SLOT = 'reduced';

/** Combines each record with its key's result so far, and emits the new result. */
export function rollingOperator<T>(combine: (soFar: T, record: T) => T): Operator {
  return {
    signature: 'reduce',
    onRecord(record, _side, scope) {
      const soFar = scope.get(SLOT);
      const result =
        soFar === undefined ? record : refusePromise(combine(fromStored(soFar) as T, record as T));
      scope.set(SLOT, toStored(result));
      scope.emit(result, scope.timestamp);
    },
    onTimer: () => undefined,
  };
}
