// `npm run deploy -- [JOB] [options of cdk deploy]`
import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';

const CDK = fileURLToPath(import.meta.resolve('aws-cdk/bin/cdk'));

const args = process.argv.slice(2);
const [job, ...options] = args;
const cdkArgs = job && !job.startsWith('-') ? ['--context', `job=${job}`, ...options] : args;
const { status, error } = spawnSync(process.execPath, [CDK, 'deploy', ...cdkArgs], { stdio: 'inherit' });
if (error) throw error;
process.exit(status ?? 1);
