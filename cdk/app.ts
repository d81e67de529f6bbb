// Deploys one job of functions/: `npx cdk synth --context job=NAME`.
import { fileURLToPath } from 'node:url';
import { App, Stack } from 'aws-cdk-lib';
import { suggest } from '../lib/api/suggest.ts';
import { EXIT } from '../lib/cli/exit-codes.ts';
import { bundledJobs } from '../lib/cli/load-job.ts';
import { StreamJob } from './index.ts';

const app = new App();
const job = String(app.node.tryGetContext('job') ?? 'expiring-state');
const jobs = bundledJobs();
const url = jobs.get(job);
if (!url) {
  console.error(`There is no job "${job}" in functions/. ${suggest(job, [...jobs.keys()])}`);
  process.exit(EXIT.wrongUsage);
}

const stack = new Stack(app, `millrace-${job}`, { description: `The Millrace job ${job}` });
new StreamJob(stack, 'Job', { entry: fileURLToPath(url) });
