import { FormatError } from '../../api/errors.ts';
import { type Parcel, type PartitionId, partitionName, sendParcels } from '../outbox.ts';
import type { Services } from '../ports.ts';
import { emptyHead, type Head } from './head.ts';
import { Log, Overtaken } from './log.ts';

/** A named piece of state that is still in the log: a key, a timer, a channel's position. */
export interface Cell {
  readonly id: string;
  /** JSON, or null once deleted. */
  readonly text: string | null;
  /** Whether an item may exist for it, in which case a delete needs a tombstone. */
  readonly hasItem: boolean;
  readonly commit: number;
  readonly writtenAt: number;
  readonly expiresAt?: number;
}

export type Receipt = readonly [source: string, sentAt: number, receipt: string];

export interface Entry {
  readonly head: Head;
  readonly cells: readonly Cell[];
  readonly receipts: readonly Receipt[];
  readonly parcels: readonly Parcel[];
}

const LOAD_TRIES = 5;

/** A warm copy of one partition: its head, and whatever is in the log and not yet in items. */
export class Partition {
  readonly name: string;
  readonly statePk: string;
  readonly log: Log;
  head = emptyHead();
  /** Oldest first. */
  readonly cells = new Map<string, Cell>();
  readonly receipts = new Map<string, { readonly receipt: Receipt; readonly commit: number }>();
  /** The messages of commits that this instance does not know to be sent. */
  readonly #unsent = new Map<number, readonly Parcel[]>();
  readonly #services: Services;
  #isLoaded = false;

  constructor(services: Services, id: PartitionId) {
    this.#services = services;
    this.name = partitionName(id);
    this.statePk = `state#${this.name}`;
    this.log = new Log(services, this.name);
  }

  /** Reads whatever was committed since this copy was last used. */
  async catchUp(): Promise<this> {
    for (let tries = 0; tries < LOAD_TRIES; tries++) {
      try {
        if (!this.#isLoaded) await this.#loadBase();
        for await (const text of this.log.entriesAfter(this.head.commit)) this.#apply(JSON.parse(text));
        return this;
      } catch (error) {
        this.#isLoaded = false;
        if (!(error instanceof Overtaken)) throw error;
      }
    }
    throw new FormatError(`The log of ${this.name} does not follow on from its base.`);
  }

  /** The next commit's head. It confirms the sends that this instance knows of. */
  nextHead(): Head {
    const head = structuredClone(this.head);
    head.commit++;
    head.committedAt = this.#services.clock.now();
    head.unconfirmed = [...this.#unsent.keys()];
    return head;
  }

  /** Commits, and only then sends. */
  async commit(entry: Entry): Promise<void> {
    const { head, cells, receipts, parcels } = entry;
    if (parcels.length > 0) head.unconfirmed.push(head.commit);
    if (cells.length + receipts.length > 0) head.hasUnfolded = true;
    const body = JSON.stringify({ cells, receipts, parcels });
    head.bytesSinceBase += body.length;
    await this.log.append(head.commit, `{"head":${JSON.stringify(head)},${body.slice(1)}`);
    this.#apply(entry);
    await sendParcels(this.#services.queues, parcels);
    this.#unsent.delete(head.commit);
  }

  /** Sends again, oldest first, whatever a dead invocation may have committed and not sent. */
  async resend(): Promise<void> {
    for (const [commit, parcels] of this.#unsent) {
      await sendParcels(this.#services.queues, parcels);
      this.#unsent.delete(commit);
    }
  }

  /** Whether deleting this logged cell needs a tombstone. */
  mayHaveItem(cell: Cell): boolean {
    return cell.hasItem || cell.commit <= this.head.folding;
  }

  async #loadBase(): Promise<void> {
    const text = await this.log.readBase();
    this.head = emptyHead();
    this.cells.clear();
    this.receipts.clear();
    this.#unsent.clear();
    if (text) this.#apply(JSON.parse(text));
    this.#isLoaded = true;
  }

  #apply({ head, cells, receipts, parcels }: Entry): void {
    if (head.folded > this.head.folded) {
      for (const cell of this.cells.values()) if (cell.commit <= head.folded) this.cells.delete(cell.id);
    }
    if (head.base > this.head.base) {
      for (const [id, { commit }] of this.receipts) if (commit <= head.base) this.receipts.delete(id);
    }
    this.head = head;
    for (const cell of cells) {
      this.cells.delete(cell.id);
      if (cell.text !== null || cell.hasItem) this.cells.set(cell.id, cell);
    }
    for (const receipt of receipts) this.receipts.set(receipt[2], { receipt, commit: head.commit });
    for (const commit of this.#unsent.keys())
      if (!head.unconfirmed.includes(commit)) this.#unsent.delete(commit);
    if (parcels.length > 0) this.#unsent.set(head.commit, parcels);
  }
}
