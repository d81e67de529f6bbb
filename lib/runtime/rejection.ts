import { inspect } from 'node:util';
import { messageOf } from '../api/errors.ts';
import { toPlain, toStored } from '../state/codec.ts';
import { type Effect, type OutputEffect, StepError } from './chain.ts';
import { type Admitted, type Origin, REJECTED, type SourcePlan } from './plan.ts';
import type { RejectedRecord } from './result.ts';

const EXCERPT_LENGTH = 10_000;

export const excerpt = (value: unknown) =>
  (typeof value === 'string' ? value : inspect(value)).slice(0, EXCERPT_LENGTH);

function carried(input: unknown): Pick<RejectedRecord, 'input' | 'truncated'> {
  try {
    return { input: toPlain(toStored(input)) ?? null };
  } catch {
    return {
      input: excerpt(input),
      truncated: true,
    };
  }
}

export function rejection(
  step: string,
  input: unknown,
  cause: unknown,
  timestamp: number,
  origin?: Origin,
): OutputEffect {
  const value: RejectedRecord = {
    ...carried(input),
    step: cause instanceof StepError ? `${step}/${cause.step}` : step,
    reason: excerpt(messageOf(cause)),
    ...origin,
  };
  return { output: REJECTED, timestamp, value };
}

/** The effects of an admitted record: all of them, or else its rejection alone. */
export function sourceEffects(
  source: SourcePlan,
  input: unknown,
  admitted: Admitted,
  origin?: Origin,
): Effect[] {
  try {
    const effects: Effect[] = [];
    source.chain(admitted.value, admitted.timestamp, effects, origin);
    return effects;
  } catch (cause) {
    return [rejection(source.name, input, cause, admitted.timestamp, origin)];
  }
}
