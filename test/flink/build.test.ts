import { afterEach, expect, it, vi } from 'vitest';
import { buildFlink } from '../../bench/flink/build.ts';
import { temporaryFolder } from '../support/temporary-folder.ts';

afterEach(() => vi.unstubAllEnvs());

it('says what to install when Java is missing', () => {
  vi.stubEnv('PATH', temporaryFolder());

  expect(buildFlink).toThrow(/needs a JDK \(17 or later\) and Maven/);
});
