import type { AwsSettings } from '../aws/clients.ts';
import { DEFAULT_SETTINGS, type Settings } from '../runtime/settings.ts';

/** Short time-outs, so that failures heal while one watches. The embedded queues count exactly. */
export const LOCAL_SETTINGS: Settings = {
  ...DEFAULT_SETTINGS,
  timeoutMs: 10_000,
  visibilityMs: 10_000,
  countLagMs: 0,
};

/** Settings for SDK clients of an emulator. With them the SDK looks up nothing on the machine or the network. */
export function localAwsSettings(endpoint: string) {
  return {
    endpoint,
    region: 'us-east-1',
    credentials: { accessKeyId: 'test', secretAccessKey: 'test' },
  } satisfies AwsSettings;
}
