import { readJson, updateJson } from '../items.ts';
import type { Store } from '../ports.ts';

/** A source's feeds. An open one holds time back, even before its first message arrives. */
export interface Registry {
  readonly open: readonly string[];
  /** When the source's input was ended for good. */
  readonly finalAt?: number;
}

const keyOf = (source: string) => ({ pk: 'feeds', sk: source });
const EMPTY: Registry = { open: [] };

export const readRegistry = async (store: Store, source: string) =>
  (await readJson<Registry>(store, keyOf(source))) ?? EMPTY;

export const updateRegistry = (store: Store, source: string, change: (registry: Registry) => Registry) =>
  updateJson<Registry>(store, keyOf(source), (registry) => change(registry ?? EMPTY));
