import { buildFlink } from './build.ts';

export interface Command {
  readonly command: string;
  readonly args: readonly string[];
}

export interface FlinkJobOptions {
  /** A file for each of the job's sources: the Flink training's CSV, gzipped if its name ends in `.gz`. */
  readonly inputs: { readonly rides?: string; readonly fares?: string };
  /** Default: 1. */
  readonly parallelism?: number;
  /**
   * `periodic` is how Flink is normally run: 60 s of disorder, with a watermark every 200 ms. `live` gives
   * one after each record. `exact`, the default, gives none until the input ends, so nothing is late.
   */
  readonly watermarks?: 'exact' | 'periodic' | 'live';
}

/** The command that runs a taxi job on Flink and prints its results as JSON Lines. Builds first if need be. */
export function flinkJobCommand(
  job: string,
  { inputs, parallelism = 1, watermarks = 'exact' }: FlinkJobOptions,
): Command {
  return java('-XX:+UseParallelGC', 'millrace.taxi.TaxiJobs', [
    job,
    ...Object.entries(inputs).map(([source, file]) => `--input=${source}=${file}`),
    `--parallelism=${parallelism}`,
    `--watermarks=${watermarks}`,
  ]);
}

/** The command that reads scenarios on standard input and prints what Flink makes of each. */
export function flinkScenarioCommand(): Command {
  // Scenarios are too short to repay the optimising compiler.
  return java('-XX:TieredStopAtLevel=1', 'millrace.scenarios.ScenarioRunner', []);
}

function java(option: string, mainClass: string, args: string[]): Command {
  return { command: 'java', args: [option, '-cp', buildFlink(), mainClass, ...args] };
}
