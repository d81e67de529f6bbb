// Compiles the package to dist/. It runs on install from a git URL, on any Node from 20, so it is plain JavaScript.
import { spawnSync } from 'node:child_process';
import { cpSync, readFileSync, rmSync } from 'node:fs';

const CONFIG = 'tsconfig.build.json';

rmSync('dist', { recursive: true, force: true });
const { status } = spawnSync(`tsc --project ${CONFIG}`, {
  shell: true,
  stdio: ['ignore', process.stderr, process.stderr],
});
if (status !== 0) process.exit(status ?? 1);

for (const folder of JSON.parse(readFileSync(CONFIG, 'utf8')).include) {
  cpSync(folder, `dist/${folder}`, { recursive: true, filter: (path) => !/\.tsx?$/.test(path) });
}
