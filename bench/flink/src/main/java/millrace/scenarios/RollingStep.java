package millrace.scenarios;

import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.datastream.KeyedStream;

record RollingStep(String function) implements Step {
  @Override
  public DataStream<Item> apply(DataStream<Item> items, DataStream<Item> unused) {
    KeyedStream<Item, String> keyed = Step.byKey(items);
    return switch (function) {
      case "sum" -> keyed.sum("value");
      case "min" -> keyed.min("value");
      case "max" -> keyed.max("value");
      case "minBy" -> keyed.minBy("value");
      case "maxBy" -> keyed.maxBy("value");
      case "reduce" -> keyed.reduce(Item::plus);
      default -> throw new IllegalArgumentException("Unknown rolling function " + function);
    };
  }
}
