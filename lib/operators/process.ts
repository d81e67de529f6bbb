import { JobDefinitionError, MillraceError } from '../api/errors.ts';
import type { ProcessContext } from '../api/process.ts';
import type { StateDescriptors } from '../api/state.ts';
import { resultsOf } from './emitted.ts';
import type { Operator, Scope } from './operator.ts';

type Context = ProcessContext<unknown, StateDescriptors>;
type Handler = (value: never, ctx: never) => unknown;

/** Runs a user's process function: one handler for each input, and perhaps one for timers. */
export function processOperator(
  step: string,
  state: StateDescriptors,
  handlers: readonly Handler[],
  onTimer: Handler | undefined,
): Operator {
  if (handlers.some((handler) => typeof handler !== 'function')) {
    const needed = handlers.length === 1 ? 'onRecord' : 'onFirst and onSecond';
    throw new JobDefinitionError(`The step "${step}" needs ${needed}.`);
  }
  const contexts = new WeakMap<Scope, Context>();

  function createContext(scope: Scope): Context {
    return {
      get key() {
        return scope.key;
      },
      get timestamp() {
        return scope.timestamp;
      },
      get watermark() {
        return scope.watermark;
      },
      state: Object.fromEntries(Object.entries(state).map(([name, kind]) => [name, kind.bind(scope, name)])),
      timers: {
        registerEventTime(time) {
          if (!onTimer) throw new MillraceError(`The step "${step}" sets a timer, but has no onTimer.`);
          scope.registerTimer(time);
        },
        deleteEventTime: (time) => scope.deleteTimer(time),
      },
      emit: (tag, value) => scope.emit(value, scope.timestamp, tag),
      late: (reason) => scope.late(reason),
    };
  }

  function call(handler: Handler | undefined, value: unknown, scope: Scope): void {
    if (!contexts.has(scope)) contexts.set(scope, createContext(scope));
    const returned = handler?.(value as never, contexts.get(scope) as never);
    for (const result of resultsOf(returned)) scope.emit(result, scope.timestamp);
  }

  return {
    signature: 'process',
    onRecord: (value, side, scope) => call(handlers[side], value, scope),
    onTimer: (time, scope) => call(onTimer, time, scope),
  };
}
