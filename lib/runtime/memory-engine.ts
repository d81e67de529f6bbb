import { type KeyState, type StateBackend, timerSlot } from '../state/key-state.ts';
import { timerQueue } from '../time/timer.ts';
import { END_OF_TIME, leastWatermark, START_OF_TIME } from '../time/watermark.ts';
import type { Effect } from './chain.ts';
import type { InputSink } from './input-sink.ts';
import { type Admitted, type JobPlan, named, type Origin, type StagePlan, senderNamed } from './plan.ts';
import { rejection, sourceEffects } from './rejection.ts';
import type { Result } from './result.ts';
import { Task } from './task.ts';

function memoryStage(stage: StagePlan, plan: JobPlan) {
  const keys = new Map<string, KeyState>();
  const timers = timerQueue();
  const backend: StateBackend = {
    load: (keyId) => keys.get(keyId),
    save: (keyId, state) => void (state.slots.size > 0 ? keys.set(keyId, state) : keys.delete(keyId)),
    addTimer: (timer) => timers.push(timer),
    // A deleted timer stays queued: firing it does nothing.
    removeTimer: () => undefined,
  };
  const senders = stage.senders.map((name) => ({
    name,
    timed: senderNamed(plan, name).timed,
    watermark: START_OF_TIME,
  }));
  return { name: stage.name, task: new Task(stage, backend), keys, timers, senders };
}

interface Options {
  onResult(result: Result): void;
}

/** Runs a whole job in one process, with the same step as the durable runtime and one partition a stage. */
export class MemoryEngine implements InputSink {
  readonly #plan: JobPlan;
  readonly #options: Options;
  readonly #stages: ReturnType<typeof memoryStage>[];
  #resultCount = 0;

  private constructor(plan: JobPlan, options: Options) {
    this.#plan = plan;
    this.#options = options;
    this.#stages = plan.stages.map((stage) => memoryStage(stage, plan));
  }

  static async open(plan: JobPlan, options: Options): Promise<MemoryEngine> {
    return new MemoryEngine(plan, options);
  }

  push(source: string, input: unknown, admitted: Admitted, origin?: Origin): void {
    this.#deliver(sourceEffects(named(this.#plan.sources, source), input, admitted, origin));
  }

  reject(source: string, input: unknown, reason: string, origin?: Origin): void {
    this.#deliver([rejection(source, input, reason, Date.now(), origin)]);
  }

  watermark(from: string, time: number): void {
    for (const { name, task, keys, timers, senders } of this.#stages) {
      const sender = senders.find((candidate) => candidate.name === from);
      if (!sender || time <= sender.watermark) continue;
      sender.watermark = time;
      const least = leastWatermark(senders);
      if (least <= task.watermark) continue;
      task.watermark = least;
      task.now = Date.now();
      for (let timer = timers.peek(); timer && timer.time <= least; timer = timers.peek()) {
        timers.pop();
        this.#deliver(task.fire(timer));
        // A timer that set itself again is unchanged in the state, so nothing else would queue it.
        if (keys.get(timer.keyId)?.slots.has(timerSlot(timer.time))) timers.push(timer);
      }
      this.watermark(name, least);
    }
  }

  end(source: string): void {
    this.watermark(source, END_OF_TIME);
  }

  /** Nothing is buffered: a result is handed over as it is made. */
  async flush(): Promise<void> {}

  #deliver(effects: readonly Effect[]): void {
    for (const effect of effects) {
      if ('output' in effect) {
        const { output, value, timestamp } = effect;
        this.#options.onResult({ output, value, id: `memory-${++this.#resultCount}`, timestamp });
      } else {
        const { task } = named(this.#stages, effect.stage);
        task.now = Date.now();
        this.#deliver(task.process(effect.record));
      }
    }
  }
}
