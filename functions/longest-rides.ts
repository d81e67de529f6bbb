import { createJob, valueState } from 'millrace';
import { gridCell } from './taxi/grid.ts';
import { staysInNewYork } from './taxi/new-york.ts';
import { rideSource } from './taxi/sources.ts';

const MINUTE_MS = 60_000;

const job = createJob('longest-rides');

rideSource(job)
  .filter((ride) => !ride.isStart && staysInNewYork(ride))
  .map((ride) => ({
    startCell: gridCell(ride.startLon, ride.startLat),
    minutes: Math.floor((ride.endTime - ride.startTime) / MINUTE_MS),
  }))
  .keyBy('startCell')
  // maxBy would emit a row for every ride, not only for a new maximum.
  .process('maximum', {
    state: { longest: valueState<number>() },
    onRecord(ride, { state }) {
      if (ride.minutes <= (state.longest.value() ?? Number.NEGATIVE_INFINITY)) return;
      state.longest.update(ride.minutes);
      return [ride];
    },
  })
  .output('longest');

export default job;
