import { createJob, END_OF_TIME, outputTag, session, sliding, tumbling, valueState } from 'millrace';
import { compile } from '../../lib/runtime/compile.ts';
import { MemoryEngine } from '../../lib/runtime/memory-engine.ts';
import { START_OF_TIME } from '../../lib/time/watermark.ts';
import { hasTwoInputs, inputsAheadFirst } from './scenarios.ts';

// The steps of bench/flink's scenario runner, written with our API.

const empty = () => ({ key: '', value: 0, ids: [], note: '' });
const plus = (a, b) => ({ key: b.key, value: a.value + b.value, ids: [...a.ids, ...b.ids], note: '' });
const total = (items) => items.reduce(plus, empty());
const timeText = (time) => ({ [START_OF_TIME]: 'start', [END_OF_TIME]: 'end' })[time] ?? `${time}`;

function assignerOf({ kind, size, slide = size, offset }) {
  if (kind === 'session') return session(size);
  const options = { offset: (offset + slide) % slide };
  return kind === 'tumbling' ? tumbling(size, options) : sliding(size, slide, options);
}

function finishWindows(windows, name, step) {
  const describe = (item, { key, window, watermark }) => {
    const bounds = `[${window.start},${window.end})`;
    const label = step.keyed
      ? { key, note: `${bounds} at ${timeText(watermark)}` }
      : { key: 'all', note: bounds };
    return [{ ...item, ...label }];
  };
  const sum = { create: empty, add: plus, merge: plus };
  switch (step.function) {
    case 'reduce':
      return windows.reduce(name, plus);
    case 'aggregate':
      return windows.aggregate(name, sum, (item) => [{ ...item, note: 'total' }]);
    case 'process':
      return windows.process(name, (items, ctx) => describe(total(items), ctx));
    case 'reduce+process':
      return windows.reduce(name, plus, describe);
    case 'aggregate+process':
      return windows.aggregate(name, sum, describe);
    default:
      return windows[step.function](name, 'value');
  }
}

const builders = {
  rolling: (name, step, items) =>
    items.keyBy('key')[step.function](name, step.function === 'reduce' ? plus : 'value'),

  window(name, step, items) {
    const lateTo = step.lateToSideOutput ? outputTag('late') : undefined;
    const args = [assignerOf(step.shape), { allowedLateness: step.lateness, lateTo }];
    const windows = step.keyed ? items.keyBy('key').window(...args) : items.windowAll(...args);
    const results = finishWindows(windows, name, step);
    if (lateTo) results.sideOutput(lateTo).output(`${name}-late`);
    return results;
  },

  timers(name, { connected, script }, left, right) {
    const play = (cause, held, { key, state, timers, timestamp, watermark }) => {
      const call = state.calls.value() ?? 0;
      state.calls.update(call + 1);
      for (const distance of script[call]?.delete ?? []) timers.deleteEventTime(timestamp + distance);
      for (const distance of script[call]?.register ?? []) timers.registerEventTime(timestamp + distance);
      return [{ ...total(held), key, note: `${cause} at ${timeText(watermark)}` }];
    };
    const onInput = (cause) => (item, ctx) => {
      const held = [...(ctx.state.held.value() ?? []), item];
      ctx.state.held.update(held);
      return play(cause, held, ctx);
    };
    const onTimer = (_time, ctx) => {
      const held = ctx.state.held.value() ?? [];
      ctx.state.held.clear();
      return play('timer', held, ctx);
    };
    const shared = { state: { calls: valueState(), held: valueState() }, onTimer };
    if (!connected) return left.keyBy('key').process(name, { ...shared, onRecord: onInput('left') });
    return connect(left, right).process(name, {
      ...shared,
      onFirst: onInput('left'),
      onSecond: onInput('right'),
    });
  },

  pair(name, _step, left, right) {
    const onInput =
      (side) =>
      (item, { state }) => {
        state[side].update(item);
        const latest = [state.left.value(), state.right.value()];
        return latest.every(Boolean) ? [total(latest)] : [];
      };
    const state = { left: valueState(), right: valueState() };
    return connect(left, right).flatMap(name, {
      state,
      onFirst: onInput('left'),
      onSecond: onInput('right'),
    });
  },
};

const connect = (left, right) => left.keyBy('key').connect(right.keyBy('key'));

function emissionOf({ output, value, timestamp }) {
  if (output === 'rejected') throw new Error(`A record was rejected: ${value.reason}`);
  const [, step, suffix] = (output === 'late' ? `${value.step}-late` : output).split('-');
  const item = output === 'late' ? value.input : value;
  return { step: Number(step), late: suffix === 'late', timestamp: timeText(timestamp), item };
}

/** What the engine in memory emits after each event, and then at the end of the input. */
export async function runOnMillrace(scenario) {
  const job = createJob('scenario');
  const sources = hasTwoInputs(scenario) ? ['left', 'right'] : ['left'];
  let streams = sources.map((name) =>
    job.source(name, { eventTime: ({ time }) => time }).map(({ item }) => item),
  );
  for (const [index, step] of scenario.steps.entries()) {
    streams = [builders[step.kind](`step-${index}`, step, ...streams)];
    streams[0].output(`step-${index}-results`);
  }

  const results = [];
  const engine = await MemoryEngine.open(compile(job), { onResult: (result) => results.push(result) });
  const reactions = scenario.events.map((event) => {
    const source = sources[event.input];
    if (event.item) engine.push(source, event, { value: event, timestamp: event.time });
    else engine.watermark(source, event.time);
    return results.splice(0).map(emissionOf);
  });
  for (const input of inputsAheadFirst(scenario)) if (sources[input]) engine.end(sources[input]);
  return [...reactions, results.map(emissionOf)];
}
