import type { Job } from 'millrace';
import { Fare, fareTime } from './fare.ts';
import { fareLayout, rideLayout } from './layouts.ts';
import { Ride, rideTime } from './ride.ts';

const delivery = { outOfOrderness: '60s', deduplicateByContent: true } as const;

export const rideSource = (job: Job) =>
  job.source('rides', { schema: Ride, eventTime: rideTime, layout: rideLayout, ...delivery });

export const fareSource = (job: Job) =>
  job.source('fares', { schema: Fare, eventTime: fareTime, layout: fareLayout, ...delivery });
