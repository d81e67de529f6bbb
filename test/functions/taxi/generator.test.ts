import { describe, expect, it } from 'vitest';
import { generateTaxiEvents, liveTaxiEvents } from '../../../functions/taxi/generator.ts';
import { isInNewYork } from '../../../functions/taxi/grid.ts';
import { fareSource, rideSource } from '../../../functions/taxi/sources.ts';
import { writeTaxiFiles } from '../../../functions/taxi/write-files.ts';
import { planOf, play } from '../../files/support.ts';
import { temporaryFolder } from '../../support/temporary-folder.ts';

const HOUR = 3_600_000;
const options = { rides: 5000, seed: 7 };
const events = [...generateTaxiEvents(options)];
const valuesOf = (name) => events.filter(({ source }) => source === name).map(({ value }) => value);
const timeOf = (value) => value.endTime || value.startTime;

describe('the taxi generator', () => {
  it('gives the same events for the same seed only', () => {
    expect([...generateTaxiEvents(options)]).toEqual(events);
    expect([...generateTaxiEvents({ ...options, seed: 8 })][0]).not.toEqual(events[0]);
  });

  it('spreads rides over many hours, nearly all in New York', () => {
    const fares = valuesOf('fares');
    expect(fares.at(-1).startTime - fares[0].startTime).toBeGreaterThan(10 * HOUR);
    const rides = valuesOf('rides');
    const share = rides.filter((ride) => isInNewYork(ride.startLon, ride.startLat)).length / rides.length;
    expect(share).toBeGreaterThan(0.95);
    expect(share).toBeLessThan(1);
  });

  it.each(['rides', 'fares'])('puts some %s out of order, by less than a minute', (source) => {
    let greatest = 0;
    const lags = valuesOf(source).map((value) => {
      greatest = Math.max(greatest, timeOf(value));
      return greatest - timeOf(value);
    });
    expect(Math.max(...lags)).toBeGreaterThan(20_000);
    expect(Math.max(...lags)).toBeLessThan(60_000);
  });

  it('leaves a few rides with no fare, and a few fares with no ride', () => {
    const ids = (values) => new Set(values.map(({ rideId }) => rideId));
    const [starts, fares] = [ids(valuesOf('rides').filter(({ isStart }) => isStart)), ids(valuesOf('fares'))];
    expect(starts.difference(fares).size / 5000).toBeCloseTo(0.03, 1.5);
    expect(fares.difference(starts).size / 5000).toBeCloseTo(0.01, 2);
  });

  it.each([{ format: 'csv' }, { format: 'jsonl', gzip: true }])(
    'writes files that read back the same: %j',
    async (kind) => {
      const files = await writeTaxiFiles(temporaryFolder(), { ...options, ...kind });
      for (const source of [planOf(rideSource), planOf(fareSource)]) {
        const { values } = await play([{ source, files: [files[source.name].path] }]);
        expect(values).toEqual(valuesOf(source.name));
        expect(values).toHaveLength(files[source.name].events);
      }
    },
  );

  it('flows live from now, until it is stopped', async () => {
    const stop = new AbortController();
    const before = Date.now();
    const seen = [];
    for await (const { value } of liveTaxiEvents({ signal: stop.signal })) {
      if (seen.push(value) === 2) stop.abort();
    }
    expect(seen).toHaveLength(2);
    expect(seen[0].startTime).toBeGreaterThanOrEqual(before);
  });
});
