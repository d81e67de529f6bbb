package millrace.taxi;

import java.io.File;
import java.util.Map;
import java.util.concurrent.Callable;
import java.util.function.Consumer;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.configuration.JobManagerOptions;
import org.apache.flink.configuration.PipelineOptions;
import org.apache.flink.configuration.RestOptions;
import org.apache.flink.configuration.TaskManagerOptions;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;
import picocli.CommandLine;

/** Runs one taxi job to the end of its files, on a Flink cluster inside this process. */
@Command(name = "taxi-jobs")
public final class TaxiJobs implements Callable<Integer> {
  private static final String LOOPBACK = "127.0.0.1";
  private static final Map<String, Consumer<Sources>> JOBS =
      Map.of(
          "expiring-state", ExpiringState::define,
          "rides-and-fares", RidesAndFares::define,
          "ride-cleansing", RideCleansing::define,
          "hourly-tips", HourlyTips::define,
          "longest-rides", LongestRides::define,
          "long-rides", LongRides::define);

  @Parameters(paramLabel = "JOB")
  private String job;

  @Option(names = "--input", paramLabel = "SOURCE=FILE", required = true)
  private Map<String, File> files;

  @Option(names = "--parallelism", defaultValue = "1")
  private int parallelism;

  @Option(names = "--watermarks", defaultValue = "exact")
  private Watermarks watermarks;

  public static void main(String[] args) {
    System.exit(new CommandLine(new TaxiJobs()).setCaseInsensitiveEnumValuesAllowed(true).execute(args));
  }

  @Override
  public Integer call() throws Exception {
    if (!JOBS.containsKey(job)) {
      throw new IllegalArgumentException("No job is named " + job + ". The jobs are " + JOBS.keySet());
    }
    Configuration config = new Configuration();
    config.set(PipelineOptions.OBJECT_REUSE, true);
    // A type that would fall back to Kryo fails the job instead of slowing it.
    config.set(PipelineOptions.GENERIC_TYPES, false);
    config.set(RestOptions.BIND_ADDRESS, LOOPBACK);
    config.set(JobManagerOptions.BIND_HOST, LOOPBACK);
    config.set(TaskManagerOptions.BIND_HOST, LOOPBACK);
    var env = StreamExecutionEnvironment.createLocalEnvironment(parallelism, config);
    JOBS.get(job).accept(new Sources(env, files, watermarks));
    env.execute(job);
    return 0;
  }
}
