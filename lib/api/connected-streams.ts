import { processOperator } from '../operators/process.ts';
import { JobDefinitionError } from './errors.ts';
import type { KeyedOutlet } from './graph.ts';
import { checkOptions } from './options.ts';
import type { CoProcessFunction } from './process.ts';
import { type StageStream, stageStream } from './stage-stream.ts';
import type { StateDescriptors } from './state.ts';

/** Two keyed streams that share state. Which of them a key hears from first is not defined. */
export class ConnectedStreams<A, B, K> {
  readonly #inputs: readonly [KeyedOutlet, KeyedOutlet];

  /** @internal */
  constructor(first: KeyedOutlet, second: KeyedOutlet) {
    if (!second?.keyOf) throw new JobDefinitionError('connect needs two keyed streams: call keyBy on both.');
    this.#inputs = [first, second];
  }

  process<S extends StateDescriptors, OutA = never, OutB = never, TimerOut = never>(
    name: string,
    fn: CoProcessFunction<A, B, K, S, OutA, OutB, TimerOut>,
  ): StageStream<OutA | OutB | TimerOut> {
    checkOptions(`The step "${name}"`, fn, ['state', 'onFirst', 'onSecond', 'onTimer']);
    const { graph } = this.#inputs[0];
    const operator = processOperator(name, fn.state ?? {}, [fn.onFirst, fn.onSecond], fn.onTimer);
    return stageStream(graph, graph.addStage(name, operator, this.#inputs));
  }

  /** As `process`, with no timers. */
  flatMap<S extends StateDescriptors, OutA = never, OutB = never>(
    name: string,
    fn: Omit<CoProcessFunction<A, B, K, S, OutA, OutB, never>, 'onTimer'>,
  ): StageStream<OutA | OutB> {
    checkOptions(`The step "${name}"`, fn, ['state', 'onFirst', 'onSecond']);
    return this.process<S, OutA, OutB>(name, fn);
  }
}
