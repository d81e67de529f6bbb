export type { ConnectedStreams } from './api/connected-streams.ts';
export { JobDefinitionError, MillraceError } from './api/errors.ts';
export type { FileLayout } from './api/file-layout.ts';
export { createJob, type Job, type JobOptions } from './api/job.ts';
export type { KeyedStream } from './api/keyed-stream.ts';
export type { CoProcessFunction, Emitted, ProcessContext, ProcessFunction, Timers } from './api/process.ts';
export { type OutputTag, outputTag } from './api/side-output.ts';
export type { SourceOptions } from './api/source.ts';
export type { StageStream } from './api/stage-stream.ts';
export { type StateDescriptor, type StateOptions, type ValueState, valueState } from './api/state.ts';
export type { Stream } from './api/stream.ts';
export { timestamp } from './api/timestamp.ts';
export type {
  Aggregate,
  WindowContext,
  WindowedStream,
  WindowFunction,
  WindowOptions,
} from './api/windowed-stream.ts';
export {
  type AlignmentOptions,
  session,
  sliding,
  type TimeWindow,
  tumbling,
  type WindowAssigner,
} from './api/windows.ts';
export type { LateRecord, RejectedRecord, Result } from './runtime/result.ts';
export type { Duration } from './time/duration.ts';
export { END_OF_TIME } from './time/watermark.ts';
