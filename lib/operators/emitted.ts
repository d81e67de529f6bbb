import { MillraceError } from '../api/errors.ts';

/** Checks what a user's function returned, since a string or a promise would go wrong silently. */
export function resultsOf(returned: unknown): Iterable<unknown> {
  if (returned === undefined) return [];
  if (typeof returned === 'object' && returned !== null && Symbol.iterator in returned) {
    return returned as Iterable<unknown>;
  }
  refusePromise(returned);
  throw new MillraceError(
    `The function returned a ${typeof returned}. Return an array of results, or nothing.`,
  );
}

export function refusePromise<T>(returned: T): T {
  if (!(returned instanceof Promise)) return returned;
  returned.catch(() => undefined);
  throw new MillraceError('The function returned a promise. Steps and schemas must be synchronous.');
}
