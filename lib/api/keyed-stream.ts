import { processOperator } from '../operators/process.ts';
import { rollingOperator } from '../operators/rolling.ts';
import { ConnectedStreams } from './connected-streams.ts';
import type { KeyedOutlet } from './graph.ts';
import { checkOptions } from './options.ts';
import type { ProcessFunction } from './process.ts';
import { Reducible } from './reducible.ts';
import { type StageStream, stageStream } from './stage-stream.ts';
import type { StateDescriptors } from './state.ts';
import { WindowedStream, type WindowOptions } from './windowed-stream.ts';
import type { WindowAssigner } from './windows.ts';

/** A stream grouped by key. Each step on it has a name, which is its identity in stored state. */
export class KeyedStream<T, K> extends Reducible<T> {
  /** @internal */
  readonly outlet: KeyedOutlet;

  /** @internal */
  constructor(outlet: KeyedOutlet) {
    super();
    this.outlet = outlet;
  }

  /** Handles each record with its key's state and timers. */
  process<S extends StateDescriptors, Out = never, TimerOut = never>(
    name: string,
    fn: ProcessFunction<T, K, S, Out, TimerOut>,
  ): StageStream<Out | TimerOut> {
    checkOptions(`The step "${name}"`, fn, ['state', 'onRecord', 'onTimer']);
    const { graph } = this.outlet;
    const operator = processOperator(name, fn.state ?? {}, [fn.onRecord], fn.onTimer);
    return stageStream(graph, graph.addStage(name, operator, [this.outlet]));
  }

  /** Emits the key's result so far after each record. */
  override reduce(name: string, combine: (soFar: T, record: T) => T): StageStream<T> {
    const { graph } = this.outlet;
    return stageStream(graph, graph.addStage(name, rollingOperator(combine), [this.outlet]));
  }

  /** Groups each key's records by event time. */
  window(assigner: WindowAssigner, options: WindowOptions<T> = {}): WindowedStream<T, K> {
    return new WindowedStream(this.outlet, assigner, options, true);
  }

  /** Lets two streams with the same kind of key share state. */
  connect<Other>(other: KeyedStream<Other, K>): ConnectedStreams<T, Other, K> {
    return new ConnectedStreams(this.outlet, other.outlet);
  }
}
