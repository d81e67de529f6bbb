package millrace.scenarios;

import java.time.Duration;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.functions.co.ProcessJoinFunction;
import org.apache.flink.util.Collector;

record IntervalJoinStep(long lower, long upper, boolean lowerExclusive, boolean upperExclusive)
    implements Step {
  @Override
  public DataStream<Item> apply(DataStream<Item> left, DataStream<Item> right) {
    var join =
        Step.byKey(left)
            .intervalJoin(Step.byKey(right))
            .between(Duration.ofMillis(lower), Duration.ofMillis(upper))
            .sideOutputLeftLateData(LATE)
            .sideOutputRightLateData(LATE);
    if (lowerExclusive) {
      join.lowerBoundExclusive();
    }
    if (upperExclusive) {
      join.upperBoundExclusive();
    }
    return join.process(new Add());
  }

  private static final class Add extends ProcessJoinFunction<Item, Item, Item> {
    @Override
    public void processElement(Item left, Item right, Context context, Collector<Item> out) {
      out.collect(left.plus(right));
    }
  }
}
