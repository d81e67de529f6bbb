export const FORMATS = ['csv', 'json', 'jsonl', 'text', 'parquet'] as const;
export const DATE_ORDERS = ['mdy', 'dmy'] as const;
export const EPOCH_UNITS = ['s', 'ms'] as const;
export const DECIMAL_MARKS = ['point', 'comma'] as const;

export type Format = (typeof FORMATS)[number];
export type DateOrder = (typeof DATE_ORDERS)[number];
export type DecimalMark = (typeof DECIMAL_MARKS)[number];

/** What a file may not say about itself. Each is worked out from the content where that is safe. */
export interface ReadOptions {
  readonly format?: Format;
  readonly encoding?: string;
  /** The zone of times that name none. Default: UTC. */
  readonly timezone?: string;
  readonly dateOrder?: DateOrder;
  readonly epochUnit?: (typeof EPOCH_UNITS)[number];
  readonly decimal?: DecimalMark;
}
