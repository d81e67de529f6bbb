import { DAY_MS, jsonItem, jsonOf, padded } from '../items.ts';
import type { Services, Store } from '../ports.ts';

/** What a source function saw in one batch. The clock estimates the source's watermark from these. */
export interface Report {
  seenAt: number;
  /** Messages seen since this instance's last report. */
  count: number;
  /** Send times of the data messages. */
  firstSentAt?: number;
  lastSentAt?: number;
  lastPlainAt?: number;
  /** The greatest event time that was forwarded. */
  eventTime?: number;
  probeSentAt?: number;
}

const SLACK_MS = 2000;
const KEEP_MS = 30 * DAY_MS;
const pkOf = (source: string) => `reports#${source}`;

export async function* reportsAfter(store: Store, source: string, moment: number): AsyncIterable<Report[]> {
  for await (const page of store.query({ pk: pkOf(source), from: padded(moment + 1) }))
    yield page.map(jsonOf<Report>);
}

/** Writes an instance's reports, leaving out those that would tell the clock nothing new. */
export class Reporter {
  readonly #services: Services;
  readonly #source: string;
  #last: Report | undefined;
  #unreported = 0;

  constructor(services: Services, source: string) {
    this.#services = services;
    this.#source = source;
  }

  async write(report: Report): Promise<void> {
    this.#unreported += report.count;
    if (!this.#isNews(report)) return;
    const { store, clock } = this.#services;
    const key = { pk: pkOf(this.#source), sk: `${padded(report.seenAt)}#${clock.randomId()}` };
    await store.put(jsonItem(key, 1, { ...report, count: this.#unreported }, report.seenAt + KEEP_MS));
    this.#last = report;
    this.#unreported = 0;
  }

  #isNews({ seenAt, probeSentAt, firstSentAt = 0, eventTime = -Infinity, lastPlainAt }: Report): boolean {
    const last = this.#last;
    if (!last || probeSentAt !== undefined || seenAt - last.seenAt >= SLACK_MS) return true;
    if (lastPlainAt !== undefined && last.lastPlainAt === undefined) return true;
    return (
      firstSentAt < (last.firstSentAt ?? Infinity) || eventTime > (last.eventTime ?? -Infinity) + SLACK_MS
    );
  }
}
