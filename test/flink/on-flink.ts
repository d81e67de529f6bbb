import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { flinkScenarioCommand } from '../../bench/flink/commands.ts';
import { inputsAheadFirst } from './scenarios.ts';

/** One JVM for many scenarios. `run` gives a reaction to each event, and a last one to the end of the input. */
export function startScenarioRunner() {
  const { command, args } = flinkScenarioCommand();
  const child = spawn(command, args, { stdio: ['pipe', 'pipe', 'inherit'] });
  const closed = once(child, 'close');
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  // A JVM that has died is reported by the read below.
  child.stdin.on('error', () => {});
  return {
    async run(scenario) {
      const events = [...scenario.events, ...inputsAheadFirst(scenario).map((input) => ({ input }))];
      child.stdin.write(`${JSON.stringify({ steps: scenario.steps, events })}\n`);
      const { done, value } = await lines.next();
      if (done) throw new Error("Flink's scenario runner stopped. Its error is printed above.");
      return JSON.parse(value).toSpliced(-2, 1);
    },
    async stop() {
      child.stdin.end();
      await closed;
    },
  };
}
