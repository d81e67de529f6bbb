declare const carries: unique symbol;

/** A second way out of a process function. Emit to it with `ctx.emit`, and read it with `sideOutput`. */
export interface OutputTag<T> {
  readonly name: string;
  readonly [carries]?: (value: T) => T;
}

export const outputTag = <T>(name: string): OutputTag<T> => ({ name });
