import type { Operator, Port } from '../operators/operator.ts';
import type { SourcePlan } from '../runtime/plan.ts';
import { JobDefinitionError } from './errors.ts';
import { checkName } from './options.ts';

export type KeySelector = (value: unknown) => unknown;

/** One thing that is done with each record of a stream. */
export type Edge =
  | {
      readonly kind: 'step';
      readonly name: string;
      apply(value: unknown): Iterable<unknown>;
      readonly next: Edge[];
    }
  | { readonly kind: 'stage'; readonly stage: string; readonly side: number; readonly keyOf: KeySelector }
  | { readonly kind: 'output'; readonly output: string };

/** The edges that leave a source or a stateful step, by port. */
export type Ports = Map<Port, Edge[]>;

export type SourceNode = Omit<SourcePlan, 'targets' | 'outputs' | 'chain'> & { readonly ports: Ports };

export interface StageNode {
  readonly name: string;
  readonly timed: boolean;
  readonly operator: Operator;
  readonly parallel: boolean;
  readonly ports: Ports;
}

/** A stream's place in the graph. */
export interface Outlet {
  readonly graph: Graph;
  readonly edges: Edge[];
  /** Whether its records have event times. */
  readonly timed: boolean;
}

export interface KeyedOutlet extends Outlet {
  readonly keyOf: KeySelector;
}

export function edgesOf(ports: Ports, port: Port): Edge[] {
  const edges = ports.get(port) ?? [];
  ports.set(port, edges);
  return edges;
}

/** What a job's builder calls have described so far. */
export class Graph {
  readonly sources: SourceNode[] = [];
  readonly stages: StageNode[] = [];

  addSource(source: SourceNode): void {
    this.#claim(source.name);
    this.sources.push(source);
  }

  /** `parallel` is false for a step that has one key, and so needs one partition. */
  addStage(name: string, operator: Operator, inputs: readonly KeyedOutlet[], parallel = true): StageNode {
    this.#claim(name);
    for (const [side, { graph, edges, keyOf }] of inputs.entries()) {
      if (graph !== this) throw new JobDefinitionError(`The step "${name}" joins streams of two jobs.`);
      edges.push({ kind: 'stage', stage: name, side, keyOf });
    }
    const stage = { name, operator, parallel, timed: inputs.some(({ timed }) => timed), ports: new Map() };
    this.stages.push(stage);
    return stage;
  }

  #claim(name: string): void {
    checkName('a source or a step', name);
    if ([...this.sources, ...this.stages].some((node) => node.name === name)) {
      throw new JobDefinitionError(
        `Two steps are named "${name}". A name identifies stored state: rename one.`,
      );
    }
  }
}
