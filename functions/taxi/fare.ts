import { timestamp } from 'millrace';
import { z } from 'zod';

/** What was paid for a ride, in dollars. */
export const Fare = z.compile(
  z.object({
    rideId: z.int(),
    taxiId: z.int(),
    driverId: z.int(),
    startTime: timestamp(),
    paymentType: z.string(),
    tip: z.number(),
    tolls: z.number(),
    totalFare: z.number(),
  }),
);
export type Fare = z.infer<typeof Fare>;

export const fareTime = (fare: Fare): number => fare.startTime;
