import { defineConfig } from 'vitest/config';

const MINUTE = 60_000;

/** Suites that need more than Node, or the network. Each has its own `npm run test:NAME`. */
const separateSuites = {
  console: 'test/browser',
  deployed: 'test/deployed',
  flink: 'test/flink',
  package: 'test/package',
};

export default defineConfig({
  ssr: { resolve: { conditions: ['millrace-source', 'node'] } },
  test: {
    env: {
      AWS_ACCESS_KEY_ID: 'test',
      AWS_SECRET_ACCESS_KEY: 'test',
      AWS_REGION: 'us-east-1',
      AWS_EC2_METADATA_DISABLED: 'true',
      CDK_DISABLE_CLI_TELEMETRY: 'true',
    },
    // Time-outs only catch hangs: speed is measured in bench/.
    testTimeout: 5 * MINUTE,
    hookTimeout: 5 * MINUTE,
    projects: [
      {
        extends: true,
        test: {
          name: 'main',
          include: ['test/**/*.test.ts'],
          exclude: Object.values(separateSuites).map((folder) => `${folder}/**`),
        },
      },
      ...Object.entries(separateSuites).map(([name, folder]) => ({
        extends: true,
        test: {
          name,
          include: [`${folder}/**/*.test.ts`],
          testTimeout: 20 * MINUTE,
          hookTimeout: 20 * MINUTE,
        },
      })),
    ],
  },
});
