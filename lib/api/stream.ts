import { refusePromise, resultsOf } from '../operators/emitted.ts';
import { LATE, REJECTED } from '../runtime/plan.ts';
import { JobDefinitionError } from './errors.ts';
import type { Edge, KeySelector, Outlet } from './graph.ts';
import { KeyedStream } from './keyed-stream.ts';
import { checkName } from './options.ts';
import type { Emitted } from './process.ts';
import { WindowedStream, type WindowOptions } from './windowed-stream.ts';
import type { WindowAssigner } from './windows.ts';

/**
 * A flow of records. Its functions may run again on a redelivery, so they must be deterministic and
 * must leave their argument unchanged.
 */
export class Stream<T> {
  /** @internal */
  readonly outlet: Outlet;

  /** @internal */
  constructor(outlet: Outlet) {
    this.outlet = outlet;
  }

  map<Out>(transform: (value: T) => Out): Stream<Out> {
    return this.#step('map', (value) => [refusePromise(transform(value))]);
  }

  filter<Kept extends T>(keep: (value: T) => value is Kept): Stream<Kept>;
  filter(keep: (value: T) => boolean): Stream<T>;
  filter(keep: (value: T) => boolean): Stream<T> {
    return this.#step('filter', (value) => (refusePromise(keep(value)) ? [value] : []));
  }

  flatMap<Out>(expand: (value: T) => Emitted<Out>): Stream<Out> {
    return this.#step('flatMap', (value) => resultsOf(expand(value)));
  }

  /** Groups records by a selector, a field name or a tuple position. */
  keyBy<K>(selector: (value: T) => K): KeyedStream<T, K>;
  keyBy<Field extends keyof T>(field: Field): KeyedStream<T, T[Field]>;
  keyBy(key: keyof T | ((value: T) => unknown)): KeyedStream<T, unknown> {
    const keyOf = typeof key === 'function' ? key : (value: T) => value[key];
    return new KeyedStream({ ...this.outlet, keyOf: keyOf as KeySelector });
  }

  /** Groups all records by event time. The step has one partition, so reduce the stream first. */
  windowAll(assigner: WindowAssigner, options: WindowOptions<T> = {}): WindowedStream<T, null> {
    return new WindowedStream({ ...this.outlet, keyOf: () => null }, assigner, options, false);
  }

  /** Sends each record to a named output, at least once and under one stable id. */
  output(name: string): void {
    checkName('an output', name);
    if (name === LATE || name === REJECTED) {
      throw new JobDefinitionError(`Every job has its own output "${name}". Choose another name.`);
    }
    this.outlet.edges.push({ kind: 'output', output: name });
  }

  #step<Out>(name: string, apply: (value: T) => Iterable<unknown>): Stream<Out> {
    const next: Edge[] = [];
    this.outlet.edges.push({ kind: 'step', name, apply, next });
    return new Stream({ ...this.outlet, edges: next });
  }
}
