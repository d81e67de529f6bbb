import { JobDefinitionError } from '../api/errors.ts';
import type { Edge, Ports } from '../api/graph.ts';
import type { Job } from '../api/job.ts';
import { createChain } from './chain.ts';
import { type JobPlan, LATE, REJECTED } from './plan.ts';

const endsOf = (edges: readonly Edge[]): Edge[] =>
  edges.flatMap((edge) => (edge.kind === 'step' ? endsOf(edge.next) : [edge]));

function route<Node extends { readonly ports: Ports }>({ ports, ...node }: Node, ownOutputs: string[]) {
  const ends = endsOf([...ports.values()].flat());
  return {
    ...node,
    chain: createChain(ports),
    targets: [...new Set(ends.flatMap((edge) => (edge.kind === 'stage' ? [edge.stage] : [])))],
    outputs: [
      ...new Set(ends.flatMap((edge) => (edge.kind === 'output' ? [edge.output] : []))),
      ...ownOutputs,
    ],
  };
}

/** Cuts a job into stages at each stateful step. Stateless steps stay with whatever feeds them. */
export function compile({ name, graph, whenIdle, idleAfterMs }: Job): JobPlan {
  if (graph.sources.length === 0)
    throw new JobDefinitionError(`The job "${name}" has no source. Add job.source(…).`);
  const sources = graph.sources.map((source) => route(source, [REJECTED]));
  const stages = graph.stages.map((stage) => route(stage, [LATE, REJECTED]));
  const senders = [...sources, ...stages];
  const named = senders
    .flatMap(({ outputs }) => outputs)
    .filter((output) => output !== LATE && output !== REJECTED);
  return {
    name,
    whenIdle,
    idleAfterMs,
    sources,
    stages: stages.map((stage) => ({
      ...stage,
      senders: senders.filter(({ targets }) => targets.includes(stage.name)).map((sender) => sender.name),
    })),
    outputs: [...new Set([...named, LATE, REJECTED])].map((output) => ({ name: output, kind: 'queue' })),
  };
}
