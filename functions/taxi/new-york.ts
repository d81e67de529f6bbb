import { isInNewYork } from './grid.ts';
import type { Ride } from './ride.ts';

export const staysInNewYork = (ride: Ride): boolean =>
  isInNewYork(ride.startLon, ride.startLat) && isInNewYork(ride.endLon, ride.endLat);
