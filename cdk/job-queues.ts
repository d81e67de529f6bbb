import { Duration } from 'aws-cdk-lib';
import { ComparisonOperator, TreatMissingData } from 'aws-cdk-lib/aws-cloudwatch';
import {
  DeduplicationScope,
  FifoThroughputLimit,
  type IQueue,
  Queue,
  QueueEncryption,
} from 'aws-cdk-lib/aws-sqs';
import type { Construct } from 'constructs';
import { UsageError } from '../lib/api/errors.ts';
import { suggest } from '../lib/api/suggest.ts';
import type { QueueResource } from '../lib/aws/resources.ts';
import type { QueueId } from '../lib/runtime/ports.ts';

const MAX_MESSAGE_AGE = Duration.minutes(15);

/** Logical ids follow from this, and a changed logical id replaces the queue: it must never change. */
const constructId = ({ kind, name, deadLetters }: QueueId) =>
  `${deadLetters ? 'DeadLetters' : 'Queue'}-${kind}-${name}`;

/** A job's queues, with their alarms. */
export class JobQueues {
  readonly #queues = new Map<string, { id: QueueId; queue: Queue }>();

  constructor(scope: Construct, resources: readonly QueueResource[]) {
    for (const resource of resources) {
      const { id, redrive } = resource;
      const queue = new Queue(scope, constructId(id), {
        queueName: resource.name,
        fifo: true,
        deduplicationScope: DeduplicationScope.MESSAGE_GROUP,
        fifoThroughputLimit: FifoThroughputLimit.PER_MESSAGE_GROUP_ID,
        contentBasedDeduplication: resource.contentBasedDeduplication,
        visibilityTimeout: Duration.seconds(resource.visibilitySeconds),
        retentionPeriod: Duration.seconds(resource.retentionSeconds),
        encryption: QueueEncryption.SQS_MANAGED,
        enforceSSL: true,
        deadLetterQueue: redrive && { queue: this.get(redrive.to), maxReceiveCount: redrive.maxReceiveCount },
      });
      this.#queues.set(constructId(id), { id, queue });
      if (id.deadLetters) alarmOnDeadLetters(queue, resource.name);
      else if (id.kind !== 'output') alarmOnAge(queue, resource.name);
    }
  }

  get(id: QueueId): IQueue {
    const found = this.#queues.get(constructId(id));
    if (found) return found.queue;
    const names = [...this.#queues.values()]
      .filter((other) => other.id.kind === id.kind && !other.id.deadLetters)
      .map((other) => other.id.name);
    throw new UsageError(`The job has no ${id.kind} "${id.name}". ${suggest(id.name, names)}`);
  }
}

const WHEN_ABOVE = {
  comparisonOperator: ComparisonOperator.GREATER_THAN_THRESHOLD,
  evaluationPeriods: 1,
  // SQS stops reporting on a queue that is idle.
  treatMissingData: TreatMissingData.NOT_BREACHING,
};

function alarmOnAge(queue: Queue, name: string): void {
  queue.metricApproximateAgeOfOldestMessage().createAlarm(queue, 'AgeAlarm', {
    ...WHEN_ABOVE,
    threshold: MAX_MESSAGE_AGE.toSeconds(),
    alarmDescription: `A message has waited over ${MAX_MESSAGE_AGE.toHumanString()} on ${name}.`,
  });
}

function alarmOnDeadLetters(queue: Queue, name: string): void {
  queue.metricApproximateNumberOfMessagesVisible().createAlarm(queue, 'DepthAlarm', {
    ...WHEN_ABOVE,
    threshold: 0,
    alarmDescription: `${name} holds messages that the job has not processed.`,
  });
}
