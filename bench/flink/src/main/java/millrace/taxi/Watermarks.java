package millrace.taxi;

import java.time.Duration;
import org.apache.flink.api.common.eventtime.BoundedOutOfOrdernessWatermarks;
import org.apache.flink.api.common.eventtime.WatermarkOutput;
import org.apache.flink.api.common.eventtime.WatermarkStrategy;

/** How the sources make watermarks. */
enum Watermarks {
  /** None before the end of the input, so nothing is late however a file is ordered. */
  EXACT,
  /** 60 s of disorder, on Flink's timer. The usual choice; which records are late depends on timing. */
  PERIODIC,
  /** 60 s of disorder, after each record. Slower, but the same records are late in every run. */
  LIVE;

  private static final Duration DISORDER = Duration.ofSeconds(60);

  <T> WatermarkStrategy<T> strategy() {
    return switch (this) {
      case EXACT -> WatermarkStrategy.noWatermarks();
      case PERIODIC -> WatermarkStrategy.forBoundedOutOfOrderness(DISORDER);
      case LIVE -> WatermarkStrategy.forGenerator(context -> new AfterEachRecord<>());
    };
  }

  private static final class AfterEachRecord<T> extends BoundedOutOfOrdernessWatermarks<T> {
    AfterEachRecord() {
      super(DISORDER);
    }

    @Override
    public void onEvent(T event, long timestamp, WatermarkOutput output) {
      super.onEvent(event, timestamp, output);
      onPeriodicEmit(output);
    }
  }
}
