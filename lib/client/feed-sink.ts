import { UsageError } from '../api/errors.ts';
import type { Feed } from '../runtime/feed/feed.ts';
import type { InputSink } from '../runtime/input-sink.ts';
import type { Admitted, Origin } from '../runtime/plan.ts';

interface Options {
  /** Whether the end of a source's input is the end of the source. */
  readonly final: boolean;
  waitForRoom?(): Promise<void>;
}

/** Sends bounded input to a running job, through one open feed a source. */
export class FeedSink implements InputSink {
  readonly #open: Map<string, Feed>;
  readonly #ended: Feed[] = [];
  readonly #options: Options;

  constructor(feedsBySource: ReadonlyMap<string, Feed>, options: Options) {
    this.#open = new Map(feedsBySource);
    this.#options = options;
  }

  push(source: string, input: unknown, _admitted: Admitted, origin?: Origin): void {
    this.#feed(source).add(input, origin);
  }

  reject(source: string, input: unknown, reason: string, origin?: Origin): void {
    this.#feed(source).reject(input, reason, origin);
  }

  watermark(source: string, time: number): void {
    this.#feed(source).watermark(time);
  }

  end(source: string): void {
    this.#ended.push(this.#feed(source));
    this.#open.delete(source);
  }

  async flush(): Promise<void> {
    await Promise.all([
      ...[...this.#open.values()].map((feed) => feed.flush()),
      ...this.#ended.splice(0).map((feed) => feed.close({ final: this.#options.final })),
    ]);
    await this.#options.waitForRoom?.();
  }

  #feed(source: string): Feed {
    const feed = this.#open.get(source);
    if (!feed) throw new UsageError(`The source "${source}" has no open feed.`);
    return feed;
  }
}
