import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { describe } from 'vitest';

const folder = join(import.meta.dirname, '../../../shared/data');
const isPresent = existsSync(folder);

export const sharedData = (name) => join(folder, name);

/** `describe` for tests on the real taxi files, which are not part of the repository. */
export function describeOnRealData(title, body) {
  if (isPresent) return describe(title, body);
  if (process.env.MILLRACE_REQUIRE_DATA) throw new Error(`"${title}" needs ../shared/data`);
  console.warn(`Skipping "${title}": ../shared/data is absent`);
  return describe.skip(title, body);
}
