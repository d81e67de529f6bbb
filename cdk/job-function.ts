import { Duration, RemovalPolicy } from 'aws-cdk-lib';
import type { ITable } from 'aws-cdk-lib/aws-dynamodb';
import { Role, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import { Architecture, type Code, Function as LambdaFunction, Runtime } from 'aws-cdk-lib/aws-lambda';
import { SqsEventSource } from 'aws-cdk-lib/aws-lambda-event-sources';
import { LogGroup, RetentionDays } from 'aws-cdk-lib/aws-logs';
import { Construct } from 'constructs';
import { toEnvironment } from '../lib/aws/environment.ts';
import { BATCH_SIZE, type FunctionResource } from '../lib/aws/resources.ts';
import type { Settings } from '../lib/runtime/settings.ts';
import type { JobQueues } from './job-queues.ts';
import { HANDLER } from './prepare.ts';

const MEMORY_MB = 1024;
const TABLE_ACTIONS = ['GetItem', 'BatchGetItem', 'Query', 'PutItem', 'DeleteItem'].map(
  (action) => `dynamodb:${action}`,
);

/** Also allows SendMessageBatch, which has no action of its own. */
export const SEND_ACTIONS = ['sqs:GetQueueUrl', 'sqs:SendMessage'];

/** What all of a job's functions share. */
export interface Deployment {
  readonly name: string;
  readonly settings: Settings;
  readonly code: Code;
  readonly table: ITable;
  readonly queues: JobQueues;
}

/** One function, with its log group, its event source and a role that reaches only what it uses. */
export function addFunction(
  job: Construct,
  resource: FunctionResource,
  { name, settings, code, table, queues }: Deployment,
): LambdaFunction {
  const { id } = resource;
  const scope = new Construct(job, id.kind === 'clock' ? id.kind : `${id.kind}-${id.name}`);
  const logGroup = new LogGroup(scope, 'Logs', {
    retention: RetentionDays.ONE_MONTH,
    removalPolicy: RemovalPolicy.DESTROY,
  });
  // Lambda's default role could write to every log group of the account.
  const role = new Role(scope, 'Role', { assumedBy: new ServicePrincipal('lambda.amazonaws.com') });
  logGroup.grantWrite(role);
  table.grant(role, ...TABLE_ACTIONS);
  for (const queue of resource.sendsTo) queues.get(queue).grant(role, ...SEND_ACTIONS);
  for (const queue of resource.measures)
    queues.get(queue).grant(role, 'sqs:GetQueueUrl', 'sqs:GetQueueAttributes');

  const lambda = new LambdaFunction(scope, 'Function', {
    functionName: resource.name,
    runtime: Runtime.NODEJS_24_X,
    architecture: Architecture.ARM_64,
    memorySize: MEMORY_MB,
    timeout: Duration.seconds(resource.timeoutSeconds),
    code,
    handler: HANDLER,
    environment: toEnvironment({ name, id, settings, resultTables: {} }),
    role,
    logGroup,
  });
  if (resource.reads) {
    const options = { batchSize: BATCH_SIZE, reportBatchItemFailures: true };
    lambda.addEventSource(new SqsEventSource(queues.get(resource.reads), options));
  }
  return lambda;
}
