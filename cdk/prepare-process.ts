// The child process of prepare.ts. Its answer goes to a file, since the job's own code may print.
import { writeFileSync } from 'node:fs';
import { messageOf } from '../lib/api/errors.ts';
import type { JobOutline } from '../lib/aws/resources.ts';
import { loadPlan } from '../lib/cli/load-job.ts';
import type { SenderPlan } from '../lib/runtime/plan.ts';
import { bundleJob } from './bundle.ts';

export type Answer = { readonly outline: JobOutline } | { readonly error: string };

const outlineOf = ({ name, targets, outputs }: SenderPlan) => ({ name, targets, outputs });

async function prepare(entry: string, bundleFile: string): Promise<Answer> {
  const plan = await loadPlan(entry);
  await bundleJob(entry, bundleFile);
  return {
    outline: {
      name: plan.name,
      sources: plan.sources.map((source) => ({
        ...outlineOf(source),
        deduplicateByContent: source.deduplicateByContent,
      })),
      stages: plan.stages.map(outlineOf),
      outputs: plan.outputs.map(({ name, kind }) => ({ name, kind })),
    },
  };
}

const [entry, bundleFile, answerFile] = process.argv.slice(2) as [string, string, string];
const answer = await prepare(entry, bundleFile).catch((error) => ({ error: messageOf(error) }));
writeFileSync(answerFile, JSON.stringify(answer));
// The job's code may have left a timer or a connection open.
process.exit(0);
