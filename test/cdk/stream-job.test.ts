import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { App, Stack } from 'aws-cdk-lib';
import { Match, Template } from 'aws-cdk-lib/assertions';
import { AccountRootPrincipal, Role } from 'aws-cdk-lib/aws-iam';
import { StreamJob } from 'millrace/cdk';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';

const folder = mkdtempSync(join(tmpdir(), 'millrace-cdk-'));
afterAll(() => rmSync(folder, { recursive: true, force: true }));

function stackOf(entry) {
  const stack = new Stack(new App({ outdir: mkdtempSync(join(folder, 'out-')) }), 'Test');
  return { stack, job: new StreamJob(stack, 'Job', { entry }) };
}

function userFile(text) {
  const file = join(mkdtempSync(join(folder, 'job-')), 'job.ts');
  writeFileSync(file, text);
  return file;
}

describe('the stack of expiring-state', () => {
  let job: StreamJob;
  let template: Template;

  beforeAll(() => {
    const built = stackOf('functions/expiring-state.ts');
    job = built.job;
    const role = (id) => new Role(built.stack, id, { assumedBy: new AccountRootPrincipal() });
    job.grantProduce(role('Producer'), 'rides');
    job.grantConsume(role('Consumer'), 'matched');
    template = Template.fromStack(built.stack);
  });

  const all = (type) => Object.values(template.findResources(type)).map(({ Properties }) => Properties);

  /** The resource that an ARN refers to, by its name without the job's. */
  function nameOf(arn) {
    const { Type, Properties } = template.toJSON().Resources[arn.Ref ?? arn['Fn::GetAtt'][0]];
    const name = Properties.QueueName ?? Properties.FunctionName;
    return name?.replace(/^millrace_expiring-state_|\.fifo$/g, '') ?? Type;
  }

  function allowedTo(role, action) {
    const policy = all('AWS::IAM::Policy').find(({ Roles }) => Roles[0].Ref.startsWith(role));
    return policy.PolicyDocument.Statement.filter(({ Action }) => [Action].flat().includes(action))
      .flatMap(({ Resource }) => Resource)
      .map(nameOf)
      .sort();
  }

  it('has high-throughput FIFO queues that are encrypted, TLS only and keep messages for 14 days', () => {
    template.resourceCountIs('AWS::SQS::Queue', 11);
    template.allResourcesProperties('AWS::SQS::Queue', {
      FifoQueue: true,
      DeduplicationScope: 'messageGroup',
      FifoThroughputLimit: 'perMessageGroupId',
      MessageRetentionPeriod: 1_209_600,
      SqsManagedSseEnabled: true,
    });
    template.resourceCountIs('AWS::SQS::QueuePolicy', 11);
    template.allResourcesProperties('AWS::SQS::QueuePolicy', {
      PolicyDocument: {
        Statement: [{ Effect: 'Deny', Condition: { Bool: { 'aws:SecureTransport': 'false' } } }],
      },
    });
  });

  it('gives each queue that a function reads its own dead-letter queue', () => {
    const targets = all('AWS::SQS::Queue').flatMap(({ RedrivePolicy }) => RedrivePolicy ?? []);
    expect(targets.map((policy) => nameOf(policy.deadLetterTargetArn)).sort()).toEqual([
      'operator-dlq_join',
      'source-dlq_fares',
      'source-dlq_rides',
    ]);
  });

  it('keeps the table, with TTL and point-in-time recovery, when the stack is deleted', () => {
    template.hasResource('AWS::DynamoDB::Table', {
      DeletionPolicy: 'RetainExceptOnCreate',
      UpdateReplacePolicy: 'Retain',
      Properties: {
        TableName: 'millrace_expiring-state',
        TimeToLiveSpecification: { AttributeName: 'ttl', Enabled: true },
        PointInTimeRecoverySpecification: { PointInTimeRecoveryEnabled: true },
      },
    });
  });

  it('runs every function from one bundle, on Node 24 and arm64, with logs that expire', () => {
    template.resourceCountIs('AWS::Lambda::Function', 4);
    template.allResourcesProperties('AWS::Lambda::Function', {
      Runtime: 'nodejs24.x',
      Architectures: ['arm64'],
      Code: all('AWS::Lambda::Function')[0].Code,
      LoggingConfig: { LogGroup: Match.anyValue() },
    });
    template.resourcePropertiesCountIs('AWS::Logs::LogGroup', { RetentionInDays: 30 }, 4);
  });

  it('maps each input queue to its function, with partial batch responses', () => {
    const mappings = all('AWS::Lambda::EventSourceMapping');
    expect(mappings).toHaveLength(3);
    for (const { EventSourceArn, FunctionName, FunctionResponseTypes } of mappings) {
      expect(nameOf(FunctionName)).toBe(nameOf(EventSourceArn));
      expect(FunctionResponseTypes).toEqual(['ReportBatchItemFailures']);
    }
  });

  it('runs the clock every minute', () => {
    const [rule] = all('AWS::Events::Rule');
    expect(rule.ScheduleExpression).toBe('rate(1 minute)');
    expect(rule.Targets.map(({ Arn }) => nameOf(Arn))).toEqual(['clock']);
  });

  it('lets a function reach only its own queues', () => {
    expect(allowedTo('Jobsourcerides', 'sqs:ReceiveMessage')).toEqual(['source_rides']);
    expect(allowedTo('Jobsourcerides', 'sqs:SendMessage')).toContain('operator_join');
    expect(allowedTo('Jobsourcerides', 'sqs:SendMessage')).not.toContain('output_matched');
    expect(allowedTo('Joboperatorjoin', 'sqs:SendMessage')).toContain('output_matched');
    expect(allowedTo('Jobclock', 'sqs:ReceiveMessage')).toEqual([]);
    expect(JSON.stringify(all('AWS::IAM::Policy'))).not.toContain('*');
    template.allResourcesProperties('AWS::IAM::Role', { ManagedPolicyArns: Match.absent() });
  });

  it('grants a producer one source, and a consumer one output', () => {
    expect(allowedTo('Producer', 'sqs:SendMessage')).toEqual(['source_rides']);
    expect(allowedTo('Producer', 'sqs:ReceiveMessage')).toEqual([]);
    expect(allowedTo('Consumer', 'sqs:DeleteMessage')).toEqual(['output_matched']);
    expect(allowedTo('Consumer', 'sqs:SendMessage')).toEqual([]);
  });

  it('alarms on old messages and on dead letters', () => {
    for (const MetricName of ['ApproximateAgeOfOldestMessage', 'ApproximateNumberOfMessagesVisible'])
      template.resourcePropertiesCountIs('AWS::CloudWatch::Alarm', { MetricName }, 3);
  });

  it('names the queue that was probably meant', () => {
    expect(() => job.sourceQueue('ride')).toThrow(/no source "ride".*rides/);
  });
});

describe("a user's job", () => {
  const jobWith = (sources) =>
    userFile(`
      import { createJob } from 'millrace';
      import { z } from 'zod';
      const job = createJob('copies');
      for (const name of ${JSON.stringify(sources)}) job.source(name, { schema: z.string() }).output(name + 'Copy');
      setInterval(() => {}, 1000);
      export default job;`);

  it('keeps its logical ids when a step is added before the others', () => {
    const idsOf = (entry) => Object.keys(Template.fromStack(stackOf(entry).stack).toJSON().Resources);
    const before = idsOf(jobWith(['orders']));
    const after = idsOf(jobWith(['clicks', 'orders']));
    expect(after).toEqual(expect.arrayContaining(before));
    expect(after.length).toBeGreaterThan(before.length);
  });

  it('is refused with the cause if it cannot be loaded', () => {
    expect(() => stackOf(join(folder, 'missing.ts'))).toThrow(/There is no file .*missing\.ts/);
    expect(() => stackOf(userFile('export default 1;'))).toThrow(/does not export a job/);
    expect(() => stackOf(userFile('process.exit(3);'))).toThrow(/ended with code 3/);
  });
});
