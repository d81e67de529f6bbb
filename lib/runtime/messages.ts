import { deflateRawSync, inflateRawSync } from 'node:zlib';
import { FormatError } from '../api/errors.ts';
import type { Stored } from '../state/codec.ts';
import type { KeyedRecord } from './chain.ts';
import { checkFormat, FORMAT } from './items.ts';
import type { Origin } from './plan.ts';

export type FeedEnd = 'closed' | 'final' | 'abandoned';
export type FeedEvent = { readonly value: Stored; readonly origin?: Origin; readonly rejected?: string };

/** A feed's events, numbered from `from`, with its watermarks between them. */
export interface FeedMessage {
  readonly kind: 'feed';
  readonly feed: string;
  readonly from: number;
  readonly entries: readonly (FeedEvent | number)[];
  readonly end?: FeedEnd;
}

export type SourceMessage = FeedMessage | { readonly kind: 'probe' };

/** A record at a position, or a watermark that follows all records before that position. */
export type Element = { readonly at: number } & (
  | { readonly record: KeyedRecord }
  | { readonly watermark: number }
);

/** Positions `from` up to `to` of an ordered channel: one feed, or one upstream partition. */
export interface ChannelSegment {
  readonly kind: 'channel';
  readonly sender: string;
  /** The feed's id, or the partition's number. */
  readonly lane: string;
  readonly from: number;
  readonly to: number;
  readonly elements: readonly Element[];
  /** The source's open feeds, which a partition may not have heard from yet. */
  readonly openFeeds?: readonly string[];
  readonly end?: FeedEnd;
}

/** One record of a plain producer. Its receipt is the same on every redelivery. */
export interface PlainSegment {
  readonly kind: 'plain';
  readonly sender: string;
  readonly sentAt: number;
  readonly receipt: string;
  readonly record: KeyedRecord;
}

export interface SourceEstimate {
  readonly name: string;
  readonly watermark: number;
  /** Plain messages sent up to this moment no longer hold the source back. */
  readonly plainIdleTo: number;
  readonly lastPlainAt: number;
  readonly openFeeds: readonly string[];
}

/** The clock's call to a partition. */
export interface WakeSegment {
  readonly kind: 'wake';
  readonly issuedAt: number;
  readonly sources: readonly SourceEstimate[];
}

export type Segment = ChannelSegment | PlainSegment | WakeSegment;
export type OperatorMessage = { readonly kind: 'segments'; readonly segments: readonly Segment[] };

/** What a message should hold, as JSON, unless one record alone is larger. */
export const PACK_BYTES = 200 * 1024;
const MAX_INFLATED_BYTES = 8 * 1024 * 1024;
const DEFLATE_FROM_LENGTH = 8 * 1024;
// No JSON text starts like this, so no plain message can pass as one of ours by its fields.
const HEADER = /^millrace\/(\d+) (json|deflate) /;

/** SQS refuses the two characters that `JSON.stringify` leaves raw. */
export const sqsSafeJson = (value: unknown) =>
  JSON.stringify(value).replace(
    /[\ufffe\uffff]/g,
    (character) => `\\u${character.charCodeAt(0).toString(16)}`,
  );

export function encodeMessage(message: SourceMessage | OperatorMessage): string {
  const text = sqsSafeJson(message);
  if (text.length < DEFLATE_FROM_LENGTH) return `millrace/${FORMAT} json ${text}`;
  return `millrace/${FORMAT} deflate ${deflateRawSync(text, { level: 1 }).toString('base64')}`;
}

/** Nothing for a plain producer's message. */
export function decodeMessage(body: string): SourceMessage | OperatorMessage | undefined {
  const header = HEADER.exec(body);
  if (!header) return undefined;
  checkFormat(Number(header[1]));
  const rest = body.slice(header[0].length);
  try {
    if (header[2] === 'json') return JSON.parse(rest);
    return JSON.parse(
      inflateRawSync(Buffer.from(rest, 'base64'), { maxOutputLength: MAX_INFLATED_BYTES }).toString(),
    );
  } catch (cause) {
    throw new FormatError('A packed message is damaged.', { cause });
  }
}

/** Cuts a list into runs that each fit a message. */
export function packs<T>(list: readonly T[], bytesOf: (entry: T) => number): T[][] {
  const runs: T[][] = [];
  let bytes = Number.POSITIVE_INFINITY;
  for (const entry of list) {
    const size = bytesOf(entry);
    if (bytes + size > PACK_BYTES) {
      runs.push([]);
      bytes = 0;
    }
    runs.at(-1)?.push(entry);
    bytes += size;
  }
  return runs;
}
