// Each metric costs money every month, so there are few, and their one dimension is the deployment's name.

export const METRIC_NAMESPACE = 'Millrace';

/** Powertools' name for the dimension that it always adds. */
export const METRIC_DIMENSION = 'service';

export const METRICS = {
  /** These three are counts, published only when above zero. */
  rejected: 'RejectedRecords',
  late: 'LateRecords',
  errors: 'Errors',
  /** These two are published by every run of the clock that succeeds. */
  stalledSeconds: 'StalledSeconds',
  clockRuns: 'ClockRuns',
} as const;

export type MetricName = (typeof METRICS)[keyof typeof METRICS];
