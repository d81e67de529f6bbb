import { randomInt } from 'node:crypto';

/** A function's warm instances. Like Lambda, it picks one with no regard to what it has cached. */
export class InstancePool<T> {
  /** A slot is empty until its cold start. */
  readonly #idle: (T | undefined)[];
  readonly #create: () => T;

  constructor(size: number, create: () => T) {
    this.#idle = Array.from({ length: size });
    this.#create = create;
  }

  get hasIdle(): boolean {
    return this.#idle.length > 0;
  }

  /** An instance whose work throws has crashed, and a cold one takes its place. */
  async use<R>(work: (instance: T) => Promise<R>): Promise<R> {
    const [warm] = this.#idle.splice(randomInt(this.#idle.length), 1);
    let survivor: T | undefined;
    try {
      const instance = warm ?? this.#create();
      const result = await work(instance);
      survivor = instance;
      return result;
    } finally {
      this.#idle.push(survivor);
    }
  }
}
