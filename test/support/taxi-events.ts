import { randomUUID } from 'node:crypto';
import { GetQueueUrlCommand, SendMessageCommand, SQSClient } from '@aws-sdk/client-sqs';
import { onTestFinished } from 'vitest';

export const rideAt = (rideId, startTime) => ({
  rideId,
  isStart: true,
  startTime,
  endTime: 0,
  startLon: -73.99,
  startLat: 40.75,
  endLon: -73.97,
  endLat: 40.76,
  passengerCnt: 1,
  taxiId: 11,
  driverId: 22,
});

export const fareAt = (rideId, startTime) => ({
  rideId,
  taxiId: 11,
  driverId: 22,
  startTime,
  paymentType: 'CRD',
  tip: 2.5,
  tolls: 0,
  totalFare: 14.5,
});

/** A producer that knows nothing of Millrace but a queue's name. Text is sent as it is. */
export function plainProducer(aws, job = 'expiring-state') {
  const sqs = new SQSClient(aws);
  onTestFinished(() => sqs.destroy());
  return async (source, event, group = event.rideId) => {
    const { QueueUrl } = await sqs.send(
      new GetQueueUrlCommand({ QueueName: `millrace_${job}_source_${source}.fifo` }),
    );
    await sqs.send(
      new SendMessageCommand({
        QueueUrl,
        MessageBody: typeof event === 'string' ? event : JSON.stringify(event),
        MessageGroupId: String(group),
        MessageDeduplicationId: randomUUID(),
      }),
    );
  };
}
