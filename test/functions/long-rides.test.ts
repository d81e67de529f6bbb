import { expect, it } from 'vitest';
import { millrace } from '../support/cli.ts';
import { rideAt } from '../support/taxi-events.ts';

const HOUR = 3_600_000;
const START = Date.UTC(2013, 0, 1);
const endOf = (rideId, endTime) => ({ ...rideAt(rideId, START), isStart: false, endTime });

it.each([
  ['exact', []],
  ['live', ['late']],
])('raises no alert for an END long before its START, with %s watermarks', async (watermarks, outputs) => {
  const events = [endOf(1, START + HOUR), endOf(2, START + 9 * HOUR), rideAt(1, START)];
  const input = events.map((event) => JSON.stringify(event)).join('\n');
  const { stdout, stderr } = await millrace(
    ['run', 'long-rides', '--input', 'rides=-', '--watermarks', watermarks],
    { input },
  );
  expect(stderr).toContain('read 3 records');
  expect(
    stdout
      .split('\n')
      .filter(Boolean)
      .map((line) => JSON.parse(line).output),
  ).toEqual(outputs);
});
