import { join } from 'node:path';
import { Duration, RemovalPolicy, Stage } from 'aws-cdk-lib';
import { AttributeType, BillingMode, type ITable, Table } from 'aws-cdk-lib/aws-dynamodb';
import { Rule, Schedule } from 'aws-cdk-lib/aws-events';
import { LambdaFunction } from 'aws-cdk-lib/aws-events-targets';
import type { Grant, IGrantable } from 'aws-cdk-lib/aws-iam';
import { Code } from 'aws-cdk-lib/aws-lambda';
import type { IQueue } from 'aws-cdk-lib/aws-sqs';
import { Construct } from 'constructs';
import { JobDefinitionError, UsageError } from '../lib/api/errors.ts';
import { describeResources } from '../lib/aws/resources.ts';
import { DEFAULT_SETTINGS } from '../lib/runtime/settings.ts';
import { addFunction, SEND_ACTIONS } from './job-function.ts';
import { JobQueues } from './job-queues.ts';
import { prepareJob } from './prepare.ts';

export interface StreamJobProps {
  /** The file whose default export is the job. A relative path starts at the working directory. */
  readonly entry: string;
}

/**
 * Deploys one job: its queues, its table, its functions and the schedule of its clock.
 *
 * @example
 * const tips = new StreamJob(stack, 'Tips', { entry: 'jobs/tips.ts' });
 * tips.grantProduce(producer, 'fares');
 */
export class StreamJob extends Construct {
  /** Holds the job's state. It outlives the stack. */
  readonly table: ITable;
  readonly #queues: JobQueues;

  constructor(scope: Construct, id: string, props: StreamJobProps) {
    super(scope, id);
    const stage = Stage.of(this);
    if (!stage) throw new UsageError('A StreamJob must be in a stack of a CDK app.');
    const bundleFolder = join(stage.outdir, `bundle.${this.node.addr}`);
    const outline = prepareJob(props.entry, bundleFolder);
    const tableOutput = outline.outputs.find(({ kind }) => kind === 'table');
    if (tableOutput)
      throw new JobDefinitionError(`StreamJob cannot deploy the table output "${tableOutput.name}".`);

    const settings = DEFAULT_SETTINGS;
    const { name, table, queues, functions, schedule } = describeResources(outline, settings);
    this.table = new Table(this, 'Table', {
      tableName: table.name,
      partitionKey: { name: table.partitionKey, type: AttributeType.STRING },
      sortKey: { name: table.sortKey, type: AttributeType.STRING },
      timeToLiveAttribute: table.timeToLive,
      billingMode: BillingMode.PAY_PER_REQUEST,
      pointInTimeRecoverySpecification: { pointInTimeRecoveryEnabled: true },
      removalPolicy: RemovalPolicy.RETAIN_ON_UPDATE_OR_DELETE,
    });
    this.#queues = new JobQueues(this, queues);

    const code = Code.fromAsset(bundleFolder);
    const deployment = { name, settings, code, table: this.table, queues: this.#queues };
    for (const resource of functions) {
      const lambda = addFunction(this, resource, deployment);
      if (resource !== schedule.target) continue;
      // The next run does all that a failed or delayed one would have done.
      const every = Duration.millis(schedule.everyMs);
      lambda.configureAsyncInvoke({ retryAttempts: 0, maxEventAge: every });
      new Rule(this, 'Schedule', { schedule: Schedule.rate(every), targets: [new LambdaFunction(lambda)] });
    }
  }

  /** The queue that takes a source's events. */
  sourceQueue(source: string): IQueue {
    return this.#queues.get({ kind: 'source', name: source });
  }

  /** The queue that holds an output's results. */
  outputQueue(output: string): IQueue {
    return this.#queues.get({ kind: 'output', name: output });
  }

  /** Allows sending events to a source. */
  grantProduce(grantee: IGrantable, source: string): Grant {
    return this.sourceQueue(source).grant(grantee, ...SEND_ACTIONS);
  }

  /** Allows taking results from an output. */
  grantConsume(grantee: IGrantable, output: string): Grant {
    return this.outputQueue(output).grantConsumeMessages(grantee);
  }
}
