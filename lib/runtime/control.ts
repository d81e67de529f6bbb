import { IncompatibleJobError } from '../api/errors.ts';
import { readRegistry } from './feed/registry.ts';
import { readJson, updateJson } from './items.ts';
import type { JobPlan, OutputPlan } from './plan.ts';
import type { Services, Store } from './ports.ts';
import type { Settings } from './settings.ts';

/** What gives the stored state its meaning, and what clients need to know of a job. */
export interface Manifest {
  readonly keyGroups: number;
  readonly sources: readonly { readonly name: string }[];
  readonly stages: readonly {
    readonly name: string;
    readonly signature: string;
    readonly parallel: boolean;
  }[];
  readonly outputs: readonly OutputPlan[];
}

export interface Control {
  /** Part of every id, so that SQS does not take a fresh table's messages for repeats of an old one's. */
  readonly generation: string;
  readonly manifest: Manifest;
}

const CONTROL = { pk: 'job', sk: 'control' };

export const readControl = (store: Store) => readJson<Control>(store, CONTROL);

function refuse(change: string, wayOut = 'Undo the change, or deploy the job under another name.'): never {
  throw new IncompatibleJobError(`The job does not fit its stored state: ${change}. ${wayOut}`);
}

async function checkUpgrade(store: Store, stored: Manifest, plan: JobPlan, keyGroups: number): Promise<void> {
  if (stored.keyGroups !== keyGroups) refuse(`keyGroups was ${stored.keyGroups}, and is now ${keyGroups}`);
  for (const { name, signature, parallel } of stored.stages) {
    const stage = plan.stages.find((candidate) => candidate.name === name);
    if (!stage) refuse(`the step "${name}" is gone`);
    if (stage.operator.signature !== signature || stage.parallel !== parallel) {
      refuse(`the step "${name}" was "${signature}", and has changed its kind or its key`);
    }
  }
  for (const { name, targets } of plan.sources) {
    const added = targets.find((target) => !stored.stages.some((stage) => stage.name === target));
    // The new step would wait for ever for the start of that feed.
    if (added && (await readRegistry(store, name)).open.length > 0) {
      refuse(
        `the step "${added}" is new while a feed of "${name}" is open`,
        'Undo the change and close the feed first.',
      );
    }
  }
}

/** Records the job in its table, or refuses a job that would orphan or misroute what is stored there. */
export function adoptJob(
  { store, clock }: Services,
  plan: JobPlan,
  { keyGroups }: Settings,
): Promise<Control> {
  const manifest: Manifest = {
    keyGroups,
    sources: plan.sources.map(({ name }) => ({ name })),
    stages: plan.stages.map(({ name, operator, parallel }) => ({
      name,
      signature: operator.signature,
      parallel,
    })),
    outputs: plan.outputs,
  };
  return updateJson<Control>(store, CONTROL, async (stored) => {
    if (stored) await checkUpgrade(store, stored.manifest, plan, keyGroups);
    return { generation: stored?.generation ?? clock.randomId(), manifest };
  });
}

export interface Deployment {
  readonly plan: JobPlan;
  readonly services: Services;
  readonly settings: Settings;
  readonly generation: string;
}

/** Adopts the job on a warm instance's first success, and remembers it. */
export function lazyDeployment(
  plan: JobPlan,
  services: Services,
  settings: Settings,
): () => Promise<Deployment> {
  let known: Deployment | undefined;
  return async () => {
    known ??= { plan, services, settings, generation: (await adoptJob(services, plan, settings)).generation };
    return known;
  };
}
