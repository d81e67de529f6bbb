export type { AwsSettings } from '../aws/clients.ts';
export type { LateRecord, RejectedRecord, Result } from '../runtime/result.ts';
export { JobNotFoundError } from './find-job.ts';
export { connect, type FeedOptions, type JobClient, type SourceFeed } from './job-client.ts';
export type { ReceiveOptions } from './receive-results.ts';
