import { refusePromise } from '../operators/emitted.ts';
import { type Fold, type WindowRules, windowOperator } from '../operators/window/window-operator.ts';
import { type Duration, toMs } from '../time/duration.ts';
import { JobDefinitionError } from './errors.ts';
import type { KeyedOutlet } from './graph.ts';
import { checkOptions } from './options.ts';
import type { Emitted } from './process.ts';
import { Reducible } from './reducible.ts';
import type { OutputTag } from './side-output.ts';
import { type StageStream, stageStream } from './stage-stream.ts';
import type { TimeWindow, WindowAssigner } from './windows.ts';

export interface WindowOptions<T> {
  /** How long a window stays after it has fired. Each record that comes in that time fires it again. */
  readonly allowedLateness?: Duration;
  /** A side output for records that no window takes. Without one they go to the job's `late` output. */
  readonly lateTo?: OutputTag<T>;
}

export interface WindowContext<K> {
  readonly key: K;
  readonly window: TimeWindow;
  readonly watermark: number;
}

/** Turns what a window holds into its results, each time that it fires. */
export type WindowFunction<Contents, K, Out> = (contents: Contents, ctx: WindowContext<K>) => Emitted<Out>;

/** Folds records into an accumulator as they come, so that a window stores nothing else. */
export interface Aggregate<T, Accumulator> {
  create(): Accumulator;
  add(accumulator: Accumulator, record: T): Accumulator;
  /** Needed for sessions, which a record can join together. */
  merge?(earlier: Accumulator, later: Accumulator): Accumulator;
}

const asItIs = <Contents>(contents: Contents) => [contents];

/** Records grouped by key and event time. A window with no records gives no result. */
export class WindowedStream<T, K> extends Reducible<T> {
  readonly #input: KeyedOutlet;
  readonly #rules: WindowRules;
  readonly #parallel: boolean;

  /** @internal */
  constructor(input: KeyedOutlet, assigner: WindowAssigner, options: WindowOptions<T>, parallel: boolean) {
    super();
    checkOptions('A window', options, ['allowedLateness', 'lateTo']);
    if (typeof assigner?.assign !== 'function') {
      throw new JobDefinitionError("A window needs a kind, such as tumbling('1h') or session('5m').");
    }
    if (!input.timed) {
      throw new JobDefinitionError('A window needs event times. Give its source the option eventTime.');
    }
    const latenessMs = toMs(options.allowedLateness ?? 0, 'allowedLateness');
    this.#input = input;
    this.#rules = { assigner, latenessMs, lateTo: options.lateTo };
    this.#parallel = parallel;
  }

  /** Combines a window's records into one, which is the result unless `finish` makes others of it. */
  override reduce<Out = T>(
    name: string,
    combine: (soFar: T, record: T) => T,
    finish?: WindowFunction<T, K, Out>,
  ): StageStream<Out> {
    const fold: Fold<T, T> = { kind: 'reduce', first: (record) => record, add: combine, merge: combine };
    return this.#stage(name, fold, finish ?? asItIs);
  }

  /** The accumulator is the result, unless `finish` makes others of it. */
  aggregate<Accumulator, Out = Accumulator>(
    name: string,
    aggregate: Aggregate<T, Accumulator>,
    finish?: WindowFunction<Accumulator, K, Out>,
  ): StageStream<Out> {
    checkOptions(`The step "${name}"`, aggregate, ['create', 'add', 'merge']);
    if (!aggregate.create || !aggregate.add) {
      throw new JobDefinitionError(`The step "${name}" needs create and add.`);
    }
    if (this.#rules.assigner.merges && !aggregate.merge) {
      throw new JobDefinitionError(`The step "${name}" needs merge, because a record can join two sessions.`);
    }
    const fold: Fold<T, Accumulator> = {
      kind: 'aggregate',
      first: (record) => aggregate.add(refusePromise(aggregate.create()), record),
      add: (accumulator, record) => aggregate.add(accumulator, record),
      merge: (earlier, later) => aggregate.merge?.(earlier, later) as Accumulator,
    };
    return this.#stage(name, fold, finish ?? asItIs);
  }

  /** Keeps a window's records until it fires. They are stored as one value, so prefer `aggregate` for many. */
  process<Out = never>(name: string, finish: WindowFunction<T[], K, Out>): StageStream<Out> {
    const fold: Fold<T, T[]> = {
      kind: 'process',
      first: (record) => [record],
      add: (records, record) => [...records, record],
      merge: (earlier, later) => [...earlier, ...later],
    };
    return this.#stage(name, fold, finish);
  }

  #stage<Contents, Out>(
    name: string,
    fold: Fold<T, Contents>,
    finish: WindowFunction<Contents, K, unknown>,
  ): StageStream<Out> {
    const { graph } = this.#input;
    const operator = windowOperator(this.#rules, fold, finish as WindowFunction<unknown, unknown, unknown>);
    const stage = graph.addStage(name, operator, [this.#input], this.#parallel);
    return stageStream(graph, stage);
  }
}
