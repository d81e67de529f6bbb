import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, rmSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { JobDefinitionError } from '../lib/api/errors.ts';
import type { JobOutline } from '../lib/aws/resources.ts';
import { EXTENSION } from '../lib/cli/own-modules.ts';
import type { Answer } from './prepare-process.ts';

const SCRIPT = fileURLToPath(new URL(`./prepare-process${EXTENSION}`, import.meta.url));
const NODE_FLAGS = EXTENSION === '.ts' ? ['--conditions=millrace-source'] : [];

export const HANDLER = 'index.handler';

/** Compiles a job and bundles it into `folder`. That is asynchronous and a construct is not, hence the child. */
export function prepareJob(entry: string, folder: string): JobOutline {
  const answerFile = join(folder, 'answer.json');
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder, { recursive: true });
  const { error, status, signal } = spawnSync(
    process.execPath,
    [...NODE_FLAGS, SCRIPT, resolve(entry), join(folder, 'index.mjs'), answerFile],
    { stdio: ['ignore', 2, 2] },
  );
  if (!existsSync(answerFile)) {
    const reason = error?.message ?? `its process ended with ${signal ?? `code ${status}`}`;
    throw new JobDefinitionError(`Cannot load ${entry}: ${reason}.`, { cause: error });
  }
  const answer: Answer = JSON.parse(readFileSync(answerFile, 'utf8'));
  rmSync(answerFile);
  if ('error' in answer) throw new JobDefinitionError(answer.error);
  return answer.outline;
}
