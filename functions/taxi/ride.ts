import { timestamp } from 'millrace';
import { z } from 'zod';

/** The start or the end of a taxi ride. A START's `endTime` is 0. */
export const Ride = z.compile(
  z
    .object({
      rideId: z.int(),
      isStart: z.boolean(),
      startTime: timestamp(),
      endTime: timestamp().default(0),
      startLon: z.number(),
      startLat: z.number(),
      endLon: z.number(),
      endLat: z.number(),
      passengerCnt: z.int(),
      taxiId: z.int(),
      driverId: z.int(),
    })
    .refine((ride) => ride.isStart || ride.endTime !== 0, {
      path: ['endTime'],
      error: 'an END event needs its end time',
    }),
);
export type Ride = z.infer<typeof Ride>;

export const rideTime = (ride: Ride): number => (ride.isStart ? ride.startTime : ride.endTime);
